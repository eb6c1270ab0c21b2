"""Tables of text, in files and on pipes."""
