from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers import tarantos
from mpcnav_gym.papers.study import Study


def test_every_experiment_of_tarantos_runs_and_is_saved(tmp_path):
    brief = {"physics": "analytic", "time_limit": 0.1}
    study = Study(tmp_path, 1, env_options=brief, execution=Execution(progress=False))
    tables = list(study.reproduce("tarantos"))
    assert all(len(row) == len(table.header) for table in tables for row in table.rows)
    assert {path.stem for path in tmp_path.glob("*.tex")} == set(tarantos.EXPERIMENTS)
    assert len(tables[0].rows) + len(tables[2].rows) == 2 * len(tarantos.TABLE_1)
    assert not any("error" in table.header for table in tables)
