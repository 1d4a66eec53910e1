"""What would go wrong on Windows, as far as it can be simulated here."""

import os
import shlex
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest
from samples import ROOT, WATER, WATER_FLAGS, curve_d, write

import fitboil
from fitboil.core.messages import quoted

WORDS = ["q=3%", "C_sf,r", "fluid != 'FC-77' and q > 5 W/cm2", r"C:\My data\run 1.csv", "a&b|c", "ΔT (K)", "@run"]
AWKWARD = ['q" [W/m2]', "$HOME", "`my note` == 'a'", "done!", "folder\\", r"\\server\share"]


def test_the_printed_command_uses_the_quotes_that_every_shell_takes():
    assert [quoted(word) for word in WORDS] == [WORDS[0], *(f'"{word}"' for word in WORDS[1:])]
    line = " ".join(map(quoted, WORDS + AWKWARD))
    assert shlex.split(line) == WORDS + AWKWARD
    if os.path.exists("/bin/sh"):
        echoed = subprocess.run(f"printf '%s\\n' {line}", shell=True, capture_output=True, encoding="utf-8").stdout
        assert echoed.splitlines() == WORDS + AWKWARD


def test_awkward_words_are_quoted_as_windows_programs_read_them(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    for word in (f"a {word}" for word in AWKWARD):
        assert quoted(word) == subprocess.list2cmdline([word])


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_output_that_is_piped_in_an_old_code_page_keeps_its_meaning(encoding):
    curve_d().rename(columns={"dT [K]": "ΔT [K]"}).assign(**{"T_wall [degC]": 130}).to_csv("d.csv", index=False)
    line = [sys.executable, "-m", "fitboil", "fit", "rohsenow", "d.csv", *WATER_FLAGS, "--verbose"]
    run = subprocess.run(line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding})
    text = run.stdout.decode(encoding)
    assert (run.returncode, "?" in text) == (0, False)
    assert all(words in text for words in ("0.01300", "T_wall - T_sat", "DeltaT [K]"))


def test_a_file_that_excel_has_open_is_left_whole_and_named(cli, monkeypatch):
    write("result.xlsx", "open in Excel")

    def locked(source, target):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", locked)
    run = cli("fit", "rohsenow", "vajc", "-o", "result.xlsx")
    assert (run.code, "result.xlsx" in run.err, "Close it" in run.err) == (2, True, True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("result.xlsx", "open in Excel")]


def test_no_file_is_read_or_written_in_the_locales_encoding():
    """Windows would take its code page there, and spoil every µ and Δ."""
    code = (
        "import fitboil; fit = fitboil.fit('rohsenow', 'vajc', fluid='HFE-7100');"
        "fit.predict({'q': 1e5});"
        "[fit.save(f'fit.{kind}') for kind in ('json', 'md', 'tex', 'csv')]; fitboil.load('fit.json');"
        "fitboil.run_study('vajc'); fitboil.curves('sarangi'); fitboil.reduce('block-agma', dict(T2=106, T3=107, "
        "T_sat=100))"
    )
    run = subprocess.run([sys.executable, "-X", "warn_default_encoding", "-c", code], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert [line for line in run.stderr.splitlines() if "EncodingWarning" in line and "fitboil" in line] == []


def test_every_shipped_file_has_a_name_that_windows_allows():
    paths = [path for folder in ("fitboil", "datasets", "studies") for path in (ROOT / folder).rglob("*")]
    names = [path.relative_to(ROOT).as_posix() for path in paths]
    assert len({name.casefold() for name in names}) == len(names) > 100
    assert [name for name in names if set(name) & set('<>:"|?*') or PureWindowsPath(name).is_reserved()] == []


def test_a_drive_letter_is_no_part_of_an_options_own_syntax():
    for name in ("C:a.csv", "C:b.csv"):
        curve_d().to_csv(name, index=False)
    fit = fitboil.fit("rohsenow", ["C:a.csv", "C:b.csv"], **WATER, exclude="C:b.csv:2-9")
    assert (fit.n, fit.excluded[0].file) == (8, "C:b.csv")
