"""A command is a thin call of its public function."""

from cyclopts import App

import scbridge as sb
from scbridge.cli import main
from scbridge.cli.signatures import command_for

FILE = str(sb.datasets.california().study_file)


def test_a_function_with_only_some_of_the_workers_arguments_gets_a_flag_for_each():
    seen = []

    def method(study, *, n_jobs: int | None = 1):
        seen.append(n_jobs)
        return sb.fit(study, "did")

    app = App(default_command=command_for(method, "Summary.", {}))
    command, bound, _ = app.parse_args([FILE, "--n-jobs", "3"], exit_on_error=False)
    command(*bound.args, **bound.kwargs)
    assert seen == [3]


def test_the_report_command_calls_the_public_function(monkeypatch, tmp_path, capsys):
    def refuse(study, path, **options):
        raise sb.OptionError(f"{study.treated} at {options['alpha']}")

    monkeypatch.setattr(sb, "report", refuse)
    assert main(["report", FILE, "-o", str(tmp_path / "a.html"), "--alpha", "0.2"]) == 2
    assert "California at 0.2" in capsys.readouterr().err
