"""Load models: their conversion to ZIP, and the demand that they resolve to."""

import numpy as np
import pytest

from data_contracts.demand import resolve_demand
from data_contracts.load_models import PRESETS, exponents_to_zip
from data_contracts.study import load_study
from tests.support.inputs import curve_study, only_finding, place, write_study

INDUSTRIAL, RESIDENTIAL, COMMERCIAL = np.eye(3).tolist()

# Tables II to IV of Mahdavi et al.: C0, C1, C2, then D0, D1, D2.
PRINTED = [
    ("ieee_task_force", INDUSTRIAL, (0.7462, 0.3276, -0.0738, 10, -24, 15)),
    ("ieee_task_force", RESIDENTIAL, (0.0432, 0.9936, -0.0368, 3.1008, -8.2416, 6.1408)),
    ("ieee_task_force", COMMERCIAL, (-0.1249, 0.7399, 0.3851, 1.68, -4.76, 4.08)),
    ("ieee_task_force", [1 / 3] * 3, (0.2215, 0.6870, 0.0915, 4.927, -12.334, 8.407)),
    ("esmailian", INDUSTRIAL, (0.855, 0.19, -0.045, 0.28, 0.84, -0.12)),
    ("esmailian", RESIDENTIAL, (-0.105, 0.51, 0.595, 0.48, -1.56, 2.08)),
    ("esmailian", COMMERCIAL, (0.28, 0.84, -0.12, 0.375, -1.25, 1.875)),
    ("esmailian", [1 / 4, 1 / 4, 1 / 2], (0.3275, 0.595, 0.0775, 0.3775, -0.805, 1.4275)),
    ("padilha_feltrin", INDUSTRIAL, (0.7462, 0.3276, -0.0738, 10, -24, 15)),
    ("padilha_feltrin", RESIDENTIAL, (-0.0192, 0.9984, 0.0208, 3.493, -9.1761, 6.6831)),
    ("padilha_feltrin", COMMERCIAL, (-0.125, 0.75, 0.375, 1.2362, -3.6225, 3.3863)),
    ("padilha_feltrin", [1 / 2, 1 / 8, 3 / 8], (0.3238, 0.5698, 0.1063, 5.9, -14.505, 9.6052)),
]


@pytest.mark.parametrize(("preset", "shares", "printed"), PRINTED)
def test_conversion_gives_the_published_tables(preset, shares, printed):
    ours = [part for side in PRESETS[preset] for part in exponents_to_zip(side, shares)[::-1]]
    assert ours == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize("shares", [[1], [0.5, 0.4]])
def test_conversion_refuses_shares_that_do_not_fit(shares):
    with pytest.raises(ValueError, match="shares"):
        exponents_to_zip([1, 2], shares)


def drawn(path, v_pu=0.9):
    """Total P and Q, each by period."""
    demand = resolve_demand(load_study(path))
    sides = (demand.p_kw, demand.p_factor), (demand.q_kvar, demand.q_factor)
    return np.array([kw @ (v_pu**demand.exponent @ factor[demand.shape]) for kw, factor in sides])


def one_load(columns="", cells=""):
    return f"bus,p_kw,q_kvar{columns}\nmill,100,50{cells}"


@pytest.mark.parametrize(
    ("model", "loads", "p", "q"),
    [
        ("", one_load(), 1, 1),
        ("p = { z = 0.5, i = 0.5 }", one_load(), 0.855, 1),
        (
            "mix = [{ share = 0.4, share_q = 1, alpha = 1, beta = 6 },"
            "{ share = 0.6, share_q = 0, alpha = 2, beta = 4 }]",
            *(one_load(), 0.846, 0.9**6),
        ),
        ('classes = "esmailian"\nshares.commercial = 1', one_load(), 0.9**0.6, 0.9**2.5),
        (
            'classes = "esmailian"\nshares.commercial = 1',
            one_load(",industrial,residential", ",0.25,0.75"),
            0.25 * 0.9**0.1 + 0.75 * 0.9**1.7,
            0.25 * 0.9**0.6 + 0.75 * 0.9**2.6,
        ),
        ("p.i = 1", one_load(",z_share_p,i_share_q", ",0.5,1"), 0.905, 0.9),
    ],
)
def test_each_form_of_model(tmp_path, model, loads, p, q):
    path = write_study(tmp_path, f"[load_models.default]\n{model}", loads=loads)
    assert drawn(path).ravel() == pytest.approx([100 * p, 50 * q])


def test_profiles_and_loads_out_of_service(tmp_path):
    loads = (
        "bus,p_kw,q_kvar,profile,in_service\n007,100,50,,\nmill,10,5,constant,\nmill,7,7,gone,no"
    )
    curves = "period,hours,load,load_q\nday,1,1,0.2\nnight,1,0.5,0.4"
    assert drawn(curve_study(tmp_path, curves, loads=loads)).tolist() == [[110, 60], [15, 25]]


VARYING = 'scale = "peak"\n[load_models.default]\np = { z = "heating", p = "motors" }'
SHARES = "period,hours,load,heating,motors\nday,1,8,0.2,0.8\nnight,1,4,0.6,0.4"


def test_a_model_that_varies_by_period(tmp_path):
    p_kw, _ = drawn(curve_study(tmp_path, SHARES, VARYING, loads=one_load()))
    assert p_kw == pytest.approx([100 * (0.2 * 0.81 + 0.8), 50 * (0.6 * 0.81 + 0.4)])


def test_varying_shares_sum_to_one_in_every_period(tmp_path):
    finding = only_finding(curve_study(tmp_path, SHARES.replace("0.4", "0.3"), VARYING))
    assert (finding.row, "sum to 0.9" in finding.cause) == (3, True)


def test_rounded_shares_are_used_as_given_and_said_to_be(tmp_path):
    model = "[load_models.default]\nq = { z = 1.338, i = -0.716, p = 0.38 }"
    path = write_study(tmp_path, model, loads=one_load())
    (warning,) = load_study(path).warnings
    assert "1.002" in warning.cause
    assert drawn(path, 1.0)[1] == pytest.approx([50.1])


@pytest.mark.parametrize("cells", [",0.5,0.4", ",,"])
def test_a_loads_class_shares_must_be_whole(tmp_path, cells):
    loads = one_load(",industrial,residential", cells)
    path = write_study(tmp_path, '[load_models.default]\nclasses = "esmailian"', loads=loads)
    assert place(only_finding(path)) == ("loads.csv", 2, "industrial")
