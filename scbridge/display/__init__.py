"""Show results as text, HTML and plots. It draws from plain data, and knows no result type."""
