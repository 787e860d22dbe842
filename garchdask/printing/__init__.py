"""Tables as text, Markdown, LaTeX, HTML, CSV, JSON and Parquet. It knows no finance."""
