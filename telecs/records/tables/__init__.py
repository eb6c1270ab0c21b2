"""Tables that are not plain rows of text. Each is brought to the table reader, whose rules it then follows."""
