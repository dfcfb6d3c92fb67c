from tests.api import beams
from tests.cli.running import answer
from tests.store.s3 import SECRET


def test_the_pick_is_found_in_a_store_anywhere_and_its_page_keeps_the_secret(location, tmp_path):
    beams.unfinished_store(location, [1, 2, 7, 6, 4, 3, 5])
    (page := tmp_path / "pick.html").write_text("an earlier page")
    assert answer(location, "--plot", page)["pick"]["row"] == 5
    assert '"command":["kpi","find","' in page.read_text(encoding="utf-8")
    assert SECRET not in page.read_text(encoding="utf-8")
