"""sparsejl.torch, against multiplying by the explicit matrix."""

import pytest
from helpers import CONSTRUCTIONS, assert_same_bits

from sparsejl import Projection, TextProjection

pytest.importorskip("torch")

import torch
from torch.func import functional_call, grad, hessian, jacfwd, jacrev, vmap
from torch.testing import assert_close

from sparsejl.torch import transform

# PyTorch's own modules use parts of it that it has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

P = Projection(8, 3, seed=0)


def explicit(x, projection=P):
    matrix = projection.as_operator(x.shape[-1]) @ torch.eye(x.shape[-1]).double().numpy()
    return x @ torch.from_numpy(matrix).to(x.dtype).T


def random(*shape, **options):
    generator = torch.Generator().manual_seed(sum(shape))
    return torch.randn(shape, generator=generator, **{"dtype": torch.float64, **options})


@pytest.mark.parametrize("shape", [(20,), (5, 20), (2, 3, 20), (0, 20), (3, 1)])
@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_values_and_gradients(shape, construction):
    projection, x = (
        Projection(8, construction=construction, seed=1),
        random(*shape, requires_grad=True),
    )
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


def test_any_strides_give_the_bits_of_transform():
    for x in (random(20, 30).T, random(4, 40)[:, ::2], random(20).expand(3, 20)):
        assert_same_bits(transform(P, x).numpy(), P.transform(x))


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
        (torch.ones(3, device="meta"), TypeError, "x is on meta"),
        ({"w": torch.ones(3, device="meta")}, TypeError, r"x\['w'\] is on meta"),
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
    with pytest.raises(error, match=words):
        transform(P, x)


def test_only_a_projection_will_do_and_a_lost_gradient_names_this_function():
    with pytest.raises(TypeError, match="must be a Projection"):
        transform(TextProjection(P), torch.ones(3))
    with pytest.raises(ValueError, match=r"sparsejl\.torch\.transform"):
        P.transform(2 * torch.ones(3, requires_grad=True))
