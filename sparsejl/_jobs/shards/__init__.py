"""Processing each input file of a corpus, or shard, by itself (docs/guides/large-corpora.md).

`corpus` lists the shards and shares them among ranks, the separate runs of one job. `running` does
some work for each shard, on threads, in `processes` or on a Dask `cluster`, and `report` gathers
the outcomes. The work is either `counting` IDF, or embedding, which `to_folder` directs.

A folder of `outputs` has a `manifest`, which fixes the seed, the options and the `schema` for every
run. `mirror` compares the folder with the shards, by each output's `proof` of its input.
"""
