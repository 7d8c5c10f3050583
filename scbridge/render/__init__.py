"""Text, HTML, LaTeX, axes and progress bars. It knows no method."""
