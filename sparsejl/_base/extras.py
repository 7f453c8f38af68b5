"""What to say when an optional dependency is missing."""

_REQUIREMENTS = {
    "sklearn": "scikit-learn>=1.6",
    "dask": "dask[array,distributed]>=2025.5",
    "plot": "matplotlib>=3.8",
    "tables": "pyarrow>=18",
    "zstd": "backports.zstd",
}


def missing_extra(feature: str, extra: str) -> ImportError:
    return ImportError(
        f"{feature} needs the {extra!r} extra. Install it with: "
        f'pip install "{_REQUIREMENTS[extra]}"'
    )
