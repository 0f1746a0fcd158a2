"""What gofreg assumes of autograd's internals. If one of these fails, mend numerics/tape.py."""

import inspect
import re

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from support import ROOT

from gofreg.numerics import tape
from gofreg.numerics.derivatives import differenced, hessians

CHANGED = "autograd's internals have changed; gofreg/numerics/tape.py must follow"


def test_only_one_module_imports_them():
    # `defvjp` and `primitive` are autograd's public way to give a derivative, open to any plugin.
    pattern = re.compile(r"autograd\.(tracer|core|util|extend(?! import defvjp, primitive\n))\b")
    users = [
        p.name for p in (ROOT / "gofreg").rglob("*.py") if pattern.search(p.read_text("utf-8"))
    ]
    assert set(users) == {"tape.py"}


def test_nodes_and_boxes_have_the_parts_that_we_use():
    from autograd.extend import VJPNode
    from autograd.tracer import new_box, notrace_primitives

    arguments = list(inspect.signature(VJPNode.__init__).parameters)[1:]
    assert arguments == ["value", "fun", "args", "kwargs", "parent_argnums", "parents"], CHANGED
    box = new_box(np.ones(2), -0.5, root := VJPNode.new_root())
    assert (box._trace, box._node, list(root.parents)) == (-0.5, root, []), CHANGED
    assert list((box * 2)._node.parents) == [root], CHANGED
    assert notrace_primitives[VJPNode], CHANGED
    (x,) = tape.roots([np.ones(2)], -0.5)
    for result in (x + 1, x / 2, anp.where(x > 0, x, 0)):
        assert result._node.vjp.__module__ == tape.__name__, CHANGED


def test_our_reverse_pass_agrees_with_autograds_own():
    def function(x):
        return anp.sum(anp.where(x > 1, x[::-1] / x, anp.sign(x) * x**3) - x[0] * anp.exp(x))

    x = np.array([0.5, 1.5, 2.5])
    _, (first,), ((second,),) = hessians(function, [x])
    assert first == pytest.approx(autograd.grad(function)(x)), CHANGED
    assert second == pytest.approx(autograd.hessian(function)(x).sum(axis=0)), CHANGED


def test_a_differenced_function_may_be_wider_than_the_arguments_that_move():
    t = np.array([0.5, 1.0, 2.0])

    def powers(a):
        return differenced(lambda t, a: [t**a], [t, a], lambda t, a: [1e-4, 1e-4])[0]

    _, (slope,), ((bend,),) = hessians(powers, [np.array([1.5])])
    assert [slope[0], bend[0]] == pytest.approx([t**1.5 @ np.log(t) ** k for k in (1, 2)], 1e-5)
