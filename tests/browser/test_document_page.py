"""From a result to the right place in the document."""

from playwright.sync_api import expect

from tests.support.http import PASSWORD

FILLER = "\n\n".join(["Staff meet weekly and write short notes for the archive."] * 40)
LEAVE = (
    f"# Leave\n\n## Annual\n\n{FILLER}\n\n## Donation\n\nGiving blood earns four hours. See [pay](pay.md)."
)
LEAVE += f"\n\n## Other\n\n{FILLER}"


def test_a_result_opens_in_a_new_tab_at_its_passage_until_access_ends(
    cli, portal, page, ui_at, tmp_path_factory
):
    folder = tmp_path_factory.mktemp("site")
    for name, text in {"leave.md": LEAVE, "leave copy.md": LEAVE, "pay.md": "# Pay\n\nMonthly."}.items():
        (folder / name).write_text(text)
    portal.add_user("ann@example.com", password=PASSWORD, groups=["staff"])
    cli("index", folder, "--source", "docs", "--allow-group", "staff")
    ui = ui_at(portal).sign_in_with_password("ann@example.com", "/?q=blood")
    expect(page.locator(".result-copies summary")).to_have_text("1 more copy")
    ui.previews.click()
    expect(ui.document.locator("p:has(#passage) mark")).to_be_in_viewport()
    page.keyboard.press("Escape")

    with page.context.expect_page() as opened:
        ui.titles.click(modifiers=["ControlOrMeta"])
    tab = opened.value

    expect(tab.locator("p:has(#passage) mark")).to_have_text("blood")
    expect(tab.locator("p:has(#passage)")).to_be_in_viewport()
    tab.get_by_role("link", name="pay").click()
    expect(tab.get_by_role("heading", level=1)).to_have_text("Pay")
    cli("group", "remove", "staff", "--user", "ann@example.com")
    assert tab.reload().status == 404
