"""The test of an experiment at any null, which its analysis and its confidence set share."""
