"""Turns texts into rows of hashed features. A text passes through these modules in order:

    documents       points at a batch of texts, without copying them
    characters      normalises a piece of a text, and classifies its bytes
    ngrams          cuts the piece into n-grams, and hashes them to features
    rows            makes weighted CSR rows, or document frequencies, from their counts

The other modules serve or stand beside those:

    unicode_tokens  takes the place of `characters` for the Unicode analyzers, and finds the tokens
    unicode_order   does the rare steps of normalisation that depend on a character's neighbours
    code_points     decodes code points, and looks them up in tables
    scripts         estimates how much of a batch is unspaced, or in words with marks
"""
