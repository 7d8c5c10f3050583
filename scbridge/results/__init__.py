"""What all results share: summaries, JSON, the certificate, saving and loading."""
