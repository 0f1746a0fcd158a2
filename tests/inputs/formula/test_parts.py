"""Limits such as <0.5, and the open ends of intervals."""

import numpy as np
import pandas as pd
import pytest

import gofreg
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece
from gofreg.inputs.formula.observations import typed_columns
from gofreg.inputs.formula.parts import Parts

INF, NAN = np.inf, np.nan


def parts(data):
    aliases, table = Aliases(), Table.of(data)
    x = Expression.of(Piece.of("x"), aliases)
    return Parts({"x": x}, typed_columns(table, aliases, [x.code])[0], table, aliases)


@pytest.mark.parametrize("form", ["list", "category", "file", "read"])
def test_limits_give_bounds(form, tmp_path):
    cells = ["<0.5", "> 40", "≤ 1.5", ">=2", "＜3", "1.1", "1.10", "NA", "< −2"]
    path = tmp_path / "data.csv"
    path.write_text("id;x\n" + "".join(f"a;{c.replace('.', ',')}\n" for c in cells), "utf-8")
    data = {"list": {"x": cells}, "category": {"x": pd.Categorical(cells)}, "file": path}
    found = parts(data.get(form) or gofreg.read(path))
    lower, upper = found.bounds("x")
    np.testing.assert_equal(lower, [[-INF, 40, -INF, 2, -INF, 1.1, 1.1, NAN, -INF]])
    np.testing.assert_equal(upper, [[0.5, INF, 1.5, INF, 3, 1.1, 1.1, NAN, -2]])
    assert [np.flatnonzero(rows).tolist() for _, rows in found.gaps] == [[7]]


def test_plain_numbers_are_their_own_bounds():
    np.testing.assert_equal(parts({"x": [1, None]}).bounds("x"), ([[1, NAN]], [[1, NAN]]))


@pytest.mark.parametrize("word", ["ND", "BDL", "<LOD"])
@pytest.mark.parametrize("other", ["<1", "1"])
def test_a_word_has_no_limit(word, other):
    with pytest.raises(gofreg.DataError, match=rf"'{word}' in 1 row \(1\), with no number"):
        parts({"x": [other, word, "2"]}).bounds("x")


@pytest.mark.parametrize("cells", [[1, None, INF, -INF], [None, None], ["", ""]])
def test_an_optional_part_leaves_no_gaps(cells):
    found = parts({"x": cells})
    np.testing.assert_equal(found.numbers("x", optional=True), [[c or NAN for c in cells]])
    assert not found.gaps
