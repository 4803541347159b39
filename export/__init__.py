"""Tables, figures, the report, and files for other programs."""
