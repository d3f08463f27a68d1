from covote.trials.reading import read_study_logs_with_accounts
from covote.trials.settings import TrialSettings


def test_account_says_which_columns_and_rows_were_taken(tmp_path, said):
    log = "stage,corrAns,Response,RT\nintro,,,\ntest,a,A,512\ntest,b,a,640\n"
    (tmp_path / "s7.csv").write_text(log)
    settings = TrialSettings(files=["s{person}.csv"], where={"stage": ["test"]})
    _, _, (account,) = read_study_logs_with_accounts(settings, tmp_path)
    assert account.name == "s7.csv"
    assert account.roles == {"truth": ("corrAns",), "choice": ("Response",), "rt": ("RT",)}
    assert account.from_path == {"person": "7"}
    assert account.unused == ("stage",)
    assert (account.rows_read, account.rows_kept, account.sample_lines) == (3, 2, (3, 4))
    assert account.sample[0] == {"stage": "test", "corrAns": "a", "Response": "A", "RT": "512"}
