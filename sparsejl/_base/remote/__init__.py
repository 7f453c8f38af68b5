"""Files behind URLs, through fsspec, which is imported only when one is used.

A `url.Url` names a file and prints without its credentials. Its `store.Store` makes the requests,
or for a web server its `web.WebStore`. Each goes through `retries`, and `reading.RemoteFile` joins
them into a file that gives every byte or an error.
"""
