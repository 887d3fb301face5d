"""What the tests in Chromium share."""

from playwright.sync_api import expect

# WCAG's contrast ratio, of each piece of text against the first solid background behind it.
FAINT_TEXT = """() => {
  const light = (colour) => colour.match(/[\\d.]+/g).slice(0, 3).map((part) => part / 255)
    .map((c) => (c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4))
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
  const behind = (e) => getComputedStyle(e).backgroundColor.startsWith("rgba")
    ? behind(e.parentElement) : getComputedStyle(e).backgroundColor;
  return [...document.body.querySelectorAll("*")]
    .filter((e) => e.checkVisibility() && [...e.childNodes].some((n) => n.data?.trim()))
    .filter((e) => {
      const style = getComputedStyle(e);
      const ratio = light(e instanceof SVGElement ? style.fill : style.color) / light(behind(e));
      return Math.max(ratio, 1 / ratio) < 4.5;
    })
    .map((e) => e.outerHTML.slice(0, 80));
}"""


def visit(page, daemon, path):
    page.goto(daemon.url + path)
    expect(page.locator("#contact")).to_have_text("Live")


def send(page, verb, **fields):
    dialog = page.get_by_role("dialog")
    for name, value in {**fields, "actor": "day-shift"}.items():
        dialog.locator(f"[name={name}]").fill(value)
    dialog.get_by_role("button", name=verb, exact=True).click()
