"""The study file's keys, and what is said when they are wrong."""

import pickle

import pytest

from data_contracts.errors import InputError
from data_contracts.study import load_study
from tests.support.inputs import TABLES, findings, only_finding, place, write_study

FAULTS = [
    ('topolgy = "single"', 2, "topolgy", "did you mean 'topology'"),
    ('topology = "singel"', 2, "topology", "did you mean 'single'"),
    ("[limit]\nvmin_pu = 0.95", 2, "limit", "did you mean 'limits'"),
    ("[limits]\nvmin = 0.95", 3, "limits.vmin", "did you mean 'vmin_pu'"),
    ("vmin_pu = 0.95", 2, "vmin_pu", "under [limits]"),
    ('[costs]\ntopology = "single"', 3, "costs.topology", "at the top"),
    ("[limits]\nvmin_pu = 95", 3, "limits.vmin_pu", "not 95"),
    ("[limits]\nvmin_pu = 1.2", 2, "limits", "above vmax_pu"),
    ('[solver]\nprove = "no"', 3, "solver.prove", "true or false"),
    ("[solver]\ngap = nan", 3, "solver.gap", "nan"),
    ("[solver]\ntime_limit_s = true", 3, "solver.time_limit_s", "a number"),
    ("[costs]\nswitch_operation = -1", 3, "costs.switch_operation", "not -1"),
    ("[switching]\nmax_bank_operations = 1.5", 3, "switching.max_bank_operations", "whole"),
    ('curves = "day.csv"', 2, "curves", "table"),
    ('[curves]\ntimezone = "UTC"', 2, "curves.file", "required"),
    ('[curves]\nfile = "c"\ntimezone = "Europe/Madird"', 4, "curves.timezone", "Europe/Madrid"),
    ('[curves]\nfile = "c"\nscale = 0', 4, "curves.scale", "above 0"),
    ('[tables]\nencoding = "klingon"', 3, "tables.encoding", "not an encoding"),
    ("[siting]\nmodule_kvar = 300", 2, "siting", "max_modules, module_cost"),
    ('[siting]\ncatalog = "c"\nmodule_kvar = 300', 2, "siting", "not both"),
    (
        "[siting]\nmodule_kvar = -3\nmax_modules = 2\nmodule_cost = 1",
        *(3, "siting.module_kvar", "not -3"),
    ),
    (
        '[siting]\nmodule_kvar = 3\nmax_modules = 2\nmodule_cost = 1\ncandidates = ["mil"]',
        *(6, "siting.candidates", "did you mean 'mill'"),
    ),
    (
        "[load_models.default]\nmix = [{ share = 1, alfa = 1, beta = 2 }]",
        *(3, "load_models.default.mix[1].alfa", "did you mean 'alpha'"),
    ),
    ("[load_models.default]\np = { z = 0.5 }", 2, "load_models.default", "sum to 0.5"),
    ('[load_models.default]\np.z = "zp"', 2, "load_models.default", "no [curves]"),
    ("[costs]\nloss_per_mwh = 60", 3, "costs.loss_per_mwh", "convert the values"),
    ("[penalties]\nvoltage = -1", 3, "penalties.voltage", "not -1"),
    pytest.param("a." * 40_000 + "a = 1", 2, None, "nested too deeply", id="dotted"),
    pytest.param("[" + '"a" . ' * 9_000 + "a]", 2, None, "nested too deeply", id="dotted table"),
    pytest.param("curves.scale = 0x" + "f" * 9_000, 2, None, "longer than", id="vast integer"),
    ("topology = single", 2, None, "text needs quotes"),
    ('loads = "data\\loads.csv"', 2, None, "write paths with /"),
    ("[costs]\nloss_per_kwh = 0,06", 3, None, "decimal point"),
]


@pytest.mark.parametrize(("text", "line", "key", "words"), FAULTS)
def test_a_fault_is_told_once_with_its_line_and_key(tmp_path, text, line, key, words):
    finding = only_finding(write_study(tmp_path, text))
    assert place(finding) == ("study.toml", line, key)
    assert words in finding.cause


def test_dots_in_text_are_no_keys_and_a_flood_of_keys_is_counted(tmp_path):
    dots = "a." * 50
    text = f"# {dots}\nx = '''\n{dots}'''\ny = \"{dots}\"\n" + "".join(
        f"k{n} = 1\n" for n in range(998)
    )
    assert "950 more" in findings(write_study(tmp_path, text))[-1].cause


def test_faults_of_every_file_come_at_once(tmp_path):
    path = write_study(
        tmp_path,
        'topolgy = "single"\n[solver]\ngap = -1\n[curves]\nfile = "curves.csv"',
        buses=TABLES["buses"] + "mill,11\nfar,11\n",
        branches=TABLES["branches"].replace("0.5", "-0.5"),
        loads="bus,p_kw,q_kvar,profile\n7,100,10,load\nmill,100,10,work\n",
        curves="period,hours,load\npeak,-1,1",
    )
    assert {place(finding) for finding in findings(path)} == {
        ("study.toml", 2, "topolgy"),
        ("study.toml", 4, "solver.gap"),
        ("buses.csv", 5, "bus"),
        ("buses.csv", 6, "bus"),
        ("branches.csv", 2, "r_ohm"),
        ("loads.csv", 2, "bus"),
        ("loads.csv", 3, "profile"),
        ("curves.csv", 2, "hours"),
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    path = write_study(tmp_path, "# Peña\nloads = '.\\loads.csv'\n[costs]\nloss_per_kwh = -1")
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_study(path).settings.costs.loss_per_kwh == -1


@pytest.mark.parametrize(
    ("text", "words"),
    [("", "required"), ("feeder = 3", "text"), ('feeder = "nowhere"', "not found")],
)
def test_a_study_without_a_feeder(tmp_path, text, words):
    (tmp_path / "study.toml").write_text(text)
    assert words in only_finding(tmp_path / "study.toml").cause


def test_a_mistyped_path_suggests_its_neighbour(tmp_path):
    write_study(tmp_path)
    assert "did you mean 'study.toml'" in only_finding(tmp_path / "stduy.toml").cause


def test_defaults_and_files_read(tmp_path):
    study = load_study(write_study(tmp_path).parent)
    assert study.curves.periods.rows() == [("nominal", None, 8760, 0.06, None)]
    assert (study.settings.topology, study.settings.limits.vmin_pu) == ("fixed", 0.9)
    assert {file.stem for file in study.files} == {"study", *TABLES}
    assert study.warnings == ()


def test_an_error_crosses_processes(tmp_path):
    error = InputError(findings(write_study(tmp_path, "x = 1")))
    assert pickle.loads(pickle.dumps(error)).findings == error.findings
