"""sparsejl.torch, against multiplying by the explicit matrix.

Every test runs on the kernels, and in plain PyTorch on the CPU or on SPARSEJL_TEST_DEVICE.
"""

import os

import numpy as np
import pytest
from helpers import CONSTRUCTIONS, assert_same_bits

from sparsejl import Projection, TextProjection

pytest.importorskip("torch")

import torch
from torch.func import functional_call, grad, hessian, jacfwd, jacrev, vmap
from torch.testing import assert_close
from torch.utils._pytree import tree_map_only

from sparsejl._tensors import kept_codes, operators, plain
from sparsejl.torch import transform

# PyTorch's own modules use parts of it that it has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

P = Projection(8, 3, seed=0)


@pytest.fixture(autouse=True, params=["kernels", "plain"])
def is_plain(request, monkeypatch):
    device = os.environ.get("SPARSEJL_TEST_DEVICE", "cpu") if request.param == "plain" else "cpu"
    monkeypatch.setattr(kept_codes, "_kept", {})
    if request.param == "plain" and device == "cpu":
        monkeypatch.setattr(operators, "uses_kernels", lambda device: False)
    torch.set_default_device(None if device == "cpu" else device)
    yield request.param == "plain"
    torch.set_default_device(None)


only_plain = pytest.mark.parametrize("is_plain", ["plain"], indirect=True)


def explicit(x, projection=P):
    matrix = projection.as_operator(x.shape[-1]) @ np.eye(x.shape[-1])
    return x @ torch.from_numpy(matrix).to(x).T


def random(*shape, **options):
    generator = torch.Generator(torch.empty(0).device).manual_seed(sum(shape))
    return torch.randn(shape, generator=generator, **{"dtype": torch.float64, **options})


@pytest.mark.parametrize("shape", [(20,), (5, 20), (2, 3, 20), (0, 20), (3, 1)])
@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_values_and_gradients(shape, construction, is_plain):
    projection, x = (
        Projection(8, construction=construction, seed=1),
        random(*shape, requires_grad=True),
    )
    if is_plain and construction == "gaussian":
        with pytest.raises(ValueError, match="needs tensors on the CPU"):
            transform(projection, x)
        return
    results = transform(projection, x), explicit(x, projection)
    assert_close(*results)
    assert_close(*(torch.autograd.grad(y.square().sum(), x) for y in results))


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32])
def test_types_are_kept_and_summed_in_float32(dtype):
    x = torch.full((2, 50_000), 0.1, dtype=dtype, requires_grad=True)
    y = transform(P, x)
    assert_close(y, transform(P, x.double()).to(dtype), rtol=0.01, atol=0.01)
    y.sum().backward()
    assert x.grad.dtype == dtype


def test_any_strides_give_the_result_of_transform(is_plain):
    for x in (random(20, 30).T, random(4, 40)[:, ::2], random(20).expand(3, 20)):
        check = np.testing.assert_allclose if is_plain else assert_same_bits
        check(transform(P, x).cpu().numpy(), P.transform(x.cpu()))


def test_a_gradient_may_be_changed_in_place():
    x = random(5, 40, requires_grad=True)
    (gradient,) = torch.autograd.grad(transform(P, x).square().sum(), x, create_graph=True)
    expected = 2 * gradient
    assert_close(gradient.mul_(2), expected)


def test_gradcheck_and_gradgradcheck():
    parts = random(3, 2, 4, requires_grad=True), random(3, requires_grad=True)
    for function, inputs in (
        (lambda x: transform(P, x).sin(), parts[:1]),
        (lambda *given: transform(P, given, batched=True).sin(), parts),
    ):
        assert torch.autograd.gradcheck(function, inputs, check_forward_ad=True)
        assert torch.autograd.gradgradcheck(function, inputs, check_fwd_over_rev=True)


def test_parts_are_laid_end_to_end():
    parts = {"b": random(5, 3, 4), "empty": random(5, 0), "a": random(5, dtype=torch.float32)}
    expected = explicit(torch.cat([part.reshape(5, part[0].numel()) for part in parts.values()], 1))
    assert_close(transform(P, parts, batched=True), expected)
    assert_close(transform(P, list(parts.values()), batched=True), expected)
    assert_close(transform(P, [part[2] for part in parts.values()], batched=False), expected[2])


def test_function_transforms():
    x, fixed = random(4, 6, 5), random(3)
    assert_close(vmap(lambda row: transform(P, row), 2)(x), explicit(x.movedim(2, 0)))
    mixed = vmap(lambda row: transform(P, [fixed, row], batched=False))(x[0])
    assert_close(mixed, explicit(torch.cat([fixed.expand(6, 3), x[0]], 1)))
    matrix = explicit(torch.eye(5).double())
    for change in (grad, jacrev, jacfwd, hessian):
        ours = vmap(change(lambda row: transform(P, row).sin().sum()))(x[0])
        assert_close(ours, vmap(change(lambda row: (row @ matrix).sin().sum()))(x[0]))


def test_per_example_gradients_of_a_model():
    model = torch.nn.Sequential(torch.nn.Linear(4, 3), torch.nn.Tanh(), torch.nn.Linear(3, 1))
    weights, inputs = dict(model.double().named_parameters()), random(6, 4)

    def gradient(x):
        return grad(lambda w: functional_call(model, w, x).sum())(weights)

    expected = explicit(torch.cat([g.flatten(1) for g in vmap(gradient)(inputs).values()], 1))
    assert_close(transform(P, vmap(gradient)(inputs)), expected)
    assert_close(vmap(lambda x: transform(P, gradient(x), batched=False))(inputs), expected)


@pytest.mark.parametrize("backend", ["aot_eager", "inductor"])
def test_it_compiles_to_one_graph_for_whichever_projection_is_given(backend):
    def loss(projection, x):
        return transform(projection, {"a": 2 * x, "b": x[:, 0]}, batched=True).sum(dim=0)

    torch.compiler.reset()
    compiled = torch.compile(loss, backend=backend, fullgraph=True)
    for projection, n_rows in ((P, 3), (Projection(8, 3, seed=1), 3), (Projection(5, seed=2), 4)):
        x = random(n_rows, 6, requires_grad=True)
        results = compiled(projection, x), loss(projection, x)
        assert_close(*results)
        assert_close(*(torch.autograd.grad(y.square().sum(), x) for y in results))


@pytest.mark.parametrize(
    "x, error, words",
    [
        (None, TypeError, "zeros"),
        (torch.ones(3, dtype=torch.int64), TypeError, "dense floats"),
        (torch.ones(3).to_sparse(), TypeError, "dense floats"),
        (torch.ones(3).numpy(), TypeError, "must be a tensor"),
        ([torch.ones(3), None], TypeError, r"x\[1\] must be a tensor.*zeros"),
        (torch.tensor(1.0), ValueError, "one dimension"),
        ([], ValueError, "no tensor"),
        ([torch.ones(3, 2, 2), torch.ones(2, 2)], ValueError, "has 2 rows.*batched=False"),
        ([torch.ones(3, 2), torch.ones(3)], ValueError, "batched=True.*batched=False"),
        ([torch.ones(3, 2), torch.ones(3, 3)], ValueError, "batched=True.*batched=False"),
        ([torch.ones(4, 2, 3, 3)], ValueError, "batched=True.*batched=False"),
        ([torch.ones(1, 1, 1), torch.tensor([[torch.nan]])], ValueError, "tensor 1 of x holds NaN"),
        (torch.full((1000,), 6e4).half(), ValueError, "overflows torch.float16"),
    ],
)
def test_refusals(x, error, words):
    x = tree_map_only(torch.Tensor, lambda tensor: tensor.to(torch.empty(0).device), x)
    with pytest.raises(error, match=words):
        transform(P, x)


def test_only_a_projection_will_do_and_a_lost_gradient_names_this_function():
    with pytest.raises(TypeError, match="must be a Projection"):
        transform(TextProjection(P), torch.ones(3))
    with pytest.raises(ValueError, match=r"sparsejl\.torch\.transform"):
        P.transform(2 * torch.ones(3, requires_grad=True, device="cpu"))


def test_a_result_lies_on_the_one_device_of_its_input():
    x = torch.ones(2, 3, device="meta")
    assert transform(P, x).device == x.device
    with pytest.raises(ValueError, match="cpu and meta"):
        transform(P, [x, torch.ones(2, 3, device="cpu")], batched=True)


def test_a_bad_gradient_is_refused():
    y = transform(Projection(64, 1, seed=0), random(2, 1, requires_grad=True))
    (gradient := torch.zeros_like(y))[1, 0] = torch.nan
    with pytest.raises(ValueError, match=r"the gradient holds NaN.* row 1"):
        y.backward(gradient)


@pytest.mark.parametrize("n_parts", [1, 2])
def test_gradients_after_export(n_parts):
    class Model(torch.nn.Module):
        def forward(self, x):
            return transform(P, list(x.chunk(n_parts, 1)), batched=True).sin()

    x = random(3, 12, requires_grad=True)
    exported = torch.export.export(Model(), (x,)).module()
    assert torch.autograd.gradcheck(exported, x)
    assert torch.autograd.gradgradcheck(exported, x)
    with pytest.raises(RuntimeError, match="forward-mode"):
        torch.func.jvp(exported, (x.detach(),), (x.detach(),))


def test_the_vectorising_of_torch_autograd():
    x, functional = random(2, 6, requires_grad=True), torch.autograd.functional
    for change in (
        lambda f: functional.jacobian(f, x, vectorize=True),
        lambda f: functional.jacobian(f, x, vectorize=True, strategy="forward-mode"),
        lambda f: functional.hessian(lambda x: f(x).sin().sum(), x, vectorize=True),
        lambda f: torch.autograd.grad(f(x), x, random(4, 2, 8), is_grads_batched=True),
    ):
        assert_close(change(lambda x: transform(P, x)), change(explicit))


@pytest.mark.parametrize(("k", "s"), [(2, 1), (2**15, 2), (2**15 + 1, 1)])
def test_long_rows_against_float64(k, s):
    projection, x = Projection(k, s, seed=0), torch.full((2**23,), 0.1)
    expected = projection.transform(x.cpu().double())
    error = transform(projection, x).cpu().numpy() - expected
    assert np.linalg.norm(error) < 1e-4 * np.linalg.norm(expected)


@only_plain
def test_kept_columns_stay_under_their_limit_and_change_no_result(monkeypatch):
    monkeypatch.setattr(kept_codes, "_PIECE_ENTRIES", 30)
    monkeypatch.setattr(plain, "_VALUES_AT_A_TIME", 20)
    hashed, hash_piece = [], kept_codes._hashed
    monkeypatch.setattr(kept_codes, "_hashed", lambda *a: hashed.append(a[1]) or hash_piece(*a))
    monkeypatch.setattr(kept_codes, "most_bytes", lambda: 200)  # three pieces of ten features
    other, x = Projection(8, 3, seed=1), random(5, 45, requires_grad=True)
    for projection, given, new in [
        (P, x[:, :4], [0]),
        (P, x, [0, 10, 20, 30, 40]),
        (P, x, [30, 40]),
        (other, x[:, :10], [0]),
        (P, x[:, :10], [0]),
        (other, x[:, :10], []),
        (P, x, [10, 20, 30, 40]),
    ]:
        hashed.clear()
        parts = [given[:, :3], given[:, 3:7], given[:, 7:33], given[:, 33:36], given[:, 36:]]
        results = transform(projection, parts, batched=True), explicit(given, projection)
        assert hashed == new
        assert_close(*results)
        assert_close(
            *(torch.autograd.grad(y.square().sum(), x, retain_graph=True) for y in results)
        )
        (seeds,) = kept_codes._kept.values()
        assert sum(piece.nbytes for held in seeds.values() for piece in held.values()) <= 200


@only_plain
def test_the_limit_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("SPARSEJL_DEVICE_MIB", "0")
    assert_close(transform(P, x := random(9)), explicit(x))
    assert not any(held for seeds in kept_codes._kept.values() for held in seeds.values())
    monkeypatch.setenv("SPARSEJL_DEVICE_MIB", "lots")
    with pytest.raises(ValueError, match="SPARSEJL_DEVICE_MIB"):
        transform(P, x)


@only_plain
def test_deterministic_algorithms_give_the_same_bits():
    x = random(4, 100_000, dtype=torch.float32)
    torch.use_deterministic_algorithms(True)
    try:
        assert transform(P, x).equal(transform(P, x))
    finally:
        torch.use_deterministic_algorithms(False)
