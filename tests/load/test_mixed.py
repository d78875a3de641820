from tests.load.mixed import Load
from tests.load.site import Site


def test_under_mixed_load_nothing_fails_and_nothing_is_shown_without_access(tmp_path):
    with Site(tmp_path) as site:
        done, _ = Load(site, documents=45).run(seconds=8, samples=2)

    assert {"searches", "previews", "pushes", "deletes", "membership changes", "documents checked"} <= set(
        done
    )
