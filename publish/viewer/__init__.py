"""`mistie view`: a local web page over the database. It needs the extra `view`."""
