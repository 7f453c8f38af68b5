"""Every public name has an example that runs, and a signature that shows its options."""

import doctest
import importlib
import inspect
import re
import typing

import pytest

import sparsejl

# The names are listed here because a module may not import without its extra.
NAMES = {
    "sparsejl": [name for name in sparsejl.__all__ if name != "__version__"],
    "sparsejl.random_projection": [
        "GaussianRandomProjection",
        "SparseRandomProjection",
        "johnson_lindenstrauss_min_dim",
    ],
    "sparsejl.feature_extraction": ["FeatureHasher", "FeatureProjector"],
    "sparsejl.feature_extraction.text": ["HashingVectorizer", "TextProjector"],
    "sparsejl.torch": ["transform"],
    "sparsejl.dask": ["embed_shards", "transform", "with_idf"],
    "sparsejl.spark": ["Projector", "transform", "with_idf"],
}
MODULE_NEEDS = {
    "sparsejl.random_projection": ["sklearn"],
    "sparsejl.feature_extraction": ["sklearn"],
    "sparsejl.feature_extraction.text": ["sklearn"],
    "sparsejl.torch": ["torch"],
    "sparsejl.dask": ["dask.array", "distributed"],
    "sparsejl.spark": ["pyspark", "pyarrow"],
}
EXAMPLE_NEEDS = {
    "DistortionReport": ["matplotlib"],
    "embed_files": ["pyarrow"],
    "embed_to_folder": ["pyarrow"],
    "embed_shards": ["pyarrow"],
    "read_batches": ["pyarrow"],
}

each_public_name = pytest.mark.parametrize(
    "module, name", [(module, name) for module, names in NAMES.items() for name in names]
)


def imported(module):
    for package in MODULE_NEEDS.get(module, []):
        pytest.importorskip(package)
    return importlib.import_module(module)


def members_of(public):
    """The methods and property getters that sparsejl gives a class, inherited ones included.

    doctest's own finder misses the methods of a class whose `__module__` has been changed.
    """
    members = {}
    for base in reversed(public.__mro__ if inspect.isclass(public) else ()):
        for name, member in vars(base).items():
            function = member.fget if isinstance(member, property) else getattr(base, name, None)
            home = getattr(function, "__module__", None) or ""
            is_ours = inspect.isroutine(function) and home.startswith("sparsejl")
            if is_ours and (name == "__init__" or not name.startswith("_")):
                members[name] = function
    return members


@pytest.mark.parametrize("module", NAMES)
def test_no_public_name_is_left_out(module):
    assert set(imported(module).__all__) - {"__version__"} == set(NAMES[module])


@each_public_name
def test_the_examples_run(module, name, request, tmp_path, monkeypatch):
    public = getattr(imported(module), name)
    for package in EXAMPLE_NEEDS.get(name, []):
        pytest.importorskip(package)
    given = {"spark": request.getfixturevalue("spark")} if module == "sparsejl.spark" else {}
    assert ">>>" in public.__doc__
    for label, documented in {name: public, **members_of(public)}.items():
        text = documented.__doc__ or ""
        test = doctest.DocTestParser().get_doctest(text, dict(given), label, module, 0)
        (tmp_path / label).mkdir()
        monkeypatch.chdir(tmp_path / label)
        report = []
        result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
        assert not result.failed, "".join(report)
        if documented is public or "Returns\n" in text:
            assert result.attempted, f"{label} has no example"


def test_the_methods_of_a_renamed_class_are_found():
    members = members_of(sparsejl.Projection)
    assert all(">>>" in members[name].__doc__ for name in ("transform", "from_seed", "save"))


@each_public_name
def test_signatures_name_every_option_and_the_result(module, name):
    public = getattr(imported(module), name)
    functions = members_of(public) if inspect.isclass(public) else {name: public}
    for label, function in functions.items():
        signature = inspect.signature(function)
        assert all(p.kind != p.VAR_KEYWORD for p in signature.parameters.values()), label
        assert "return" in typing.get_type_hints(function), label
        assert not re.search(r"\bAny\b", str(signature.return_annotation)), label
