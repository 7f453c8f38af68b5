"""Files of vectors or texts, read as batches of rows.

`reader.Reader` is the one way in. `inputs` lists `folders` and `patterns`. `one_pass` opens
`archives`, tells `formats` by their content, and hands each file to that format's module. Text
formats first pass through `compression` and `text`.
"""
