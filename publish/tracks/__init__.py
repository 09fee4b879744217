"""A survey's readings along its track. Only `drawing` and `by_name` import matplotlib."""
