"""The interpreter of the MATLAB that case files hold."""

from pathlib import Path

import numpy as np
import pytest

from data_contracts.errors import InputError
from data_contracts.importers.matpower.script import interpret


def value(code):
    return interpret(f"function mpc = case1\nm = [1 2 3; 4 5 6];\n{code}", Path("case1.m"))["x"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2, 1-2, 1- 2 +3]", [[-1, -1, -1, 3]]),
        ("[50/3\t-50/3 12/sqrt(9) 2 * 3]", [[50 / 3, -50 / 3, 4, 6]]),
        ("[(1 -2) m(2, 1) pi (3)]", [[-1, 4, np.pi, 3]]),
        ("[-2^2 2^-1 2^3^2 8/4/2 1+2*3]", [[-4, 0.5, 64, 1, 7]]),
        ("[1. .5 1e3 1.5E-2 2d1 -Inf]", [[1, 0.5, 1000, 0.015, 20, -np.inf]]),
        ("[1, 2, % it's; [3]\n 3 ... more\n 4;\n\n]", [[1, 2], [3, 4]]),
        ("[1 2\n%{\n3 4\n%}\n5 6]", [[1, 2], [5, 6]]),
        ("m(:, [3 1])'", [[3, 6], [1, 4]]),
        ("m(end, 1:end-1) .* [2 3]", [[8, 15]]),
        ("12./m(1, 3:-1:1).^2", [[12 / 9, 3, 12]]),
        ("[m; 7 8 9]", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("[ones(size(m, 1), 1) zeros(2) repmat(numel(m), [2 1])]", [[1, 0, 0, 6]] * 2),
        ("[size(m) length(m)]", [[2, 3, 3]]),
        ("sin(acos(0.6))", [[0.8]]),
    ],
)
def test_expressions(expression, expected):
    assert value(f"mpc.x = {expression};") == pytest.approx(np.array(expected))


def test_text_may_hold_any_sign():
    assert value("mpc.x = {'50% ]; it''s' 'b'\n\"c\"};") == ["50% ]; it's", "b", "c"]


def test_assignments_run_in_order_and_copy():
    code = "mpc.x = m; mpc.x(:, 1) = m(:, 2) * 10, m(1, 1) = 0; mpc.x(2, 2:3) = m(:, 1);\nend\n"
    assert value(code).tolist() == [[20, 2, 3], [50, 0, 4]]


def test_nothing_after_return_counts():
    assert value("mpc.x = 1;\nreturn\nmpc.x = 2;").item() == 1


def test_column_names_go_by_their_place_in_the_list():
    code = "[a, ~, b c d e f g h i j k] = idx_brch; define_constants; mpc.x = [b k BASE_KV TAP];"
    assert value(code).tolist() == [[3, 14, 10, 9]]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "'scale_load' is not a known"),
        ("mpc.y = 1; mpc = 2;", "replaces the whole"),
        ("other_script", "could change the data"),
        ("eval('mpc.x = 2');", "could change the data"),
        ("for k = 1:2", "could change the data"),
        ("if 0, mpc.x = 2; end", "could change the data"),
        ("end, mpc.x = 2;", "unexpected 'mpc.x'"),
        ("m(1, :) = [];", "differ in size"),
        ("m(3, 1) = 1;", "from 1 to 2"),
        ("m(0, 1) = 1;", "from 1 to 2"),
        ("m(2) = 1;", "both row and column"),
        ("m(m(:, 1) > 1, 1) = 1;", "unexpected '>'"),
        ("m = m * m';", "matrix algebra"),
        ("m = 1 / m;", "matrix algebra"),
        ("m = m + [1 2];", "differ in size"),
        ("m = [1 2; 3];", "has 1 values; the first has 2"),
        ("m = [1 2i];", "unexpected 'i'"),
        ("m = 'a' + 1;", "text stands"),
        ("m = [1 2", "end of the file"),
        ("m = 1:1e12;", "computes more than"),
        ("m = (1:1e5)' + (1:1e5);", "computes more than"),
        pytest.param("m = " + "(" * 5000, "nested too deeply", id="nested"),
    ],
)
def test_anything_else_is_refused_with_its_line(code, cause):
    with pytest.raises(InputError) as caught:
        value(code)
    (finding,) = caught.value.findings
    assert finding.row == 3
    assert cause in finding.cause
