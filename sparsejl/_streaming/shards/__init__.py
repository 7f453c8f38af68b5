"""Many inputs, each done apart from the others (docs/guides/large-corpora.md).

`corpus` names the shards and shares them among ranks. `running` does some work for each, on
threads, in `processes` or on a Dask `cluster`, and `report` gathers what came of it. The work is
either `counting` IDF, or `to_folder`. That compares the `outputs` so far with the folder's
`record`, which fixes the seed, the options and the `columns` for every run, and `matching` says
which shard each output belongs to.
"""
