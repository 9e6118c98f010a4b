import sys

from reserveflow.data_contracts.deferral import deferred


def test_a_deferred_module_is_imported_at_its_first_use_and_only_once(tmp_path, monkeypatch, capsys):
    (tmp_path / "costly.py").write_text("print('imported')\nANSWER = 7\n")
    monkeypatch.syspath_prepend(tmp_path)
    with deferred("costly", "sys"):
        import costly

        assert sys.modules["sys"] is sys
    assert "costly" not in sys.modules
    assert capsys.readouterr().out == ""
    assert costly.ANSWER == costly.ANSWER == sys.modules.pop("costly").ANSWER == 7
    assert capsys.readouterr().out == "imported\n"
