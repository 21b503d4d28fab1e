"""The page of `--html`, in a real browser that has no network."""

import os
import shutil
from dataclasses import replace

import pytest
from selenium import webdriver

import gmd_gdp as gmd
from gmd_gdp.cli.app import run
from gmd_gdp.report.blocks import Column, Table
from gmd_gdp.report.html import html_page

NAMES = ["<script>", "</td><img src=x onerror=document.title=1>", "$\\bad$ & <b>", "Süd 変電所"]
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (program and (driver := shutil.which("chromedriver"))):
        stop = pytest.fail if os.environ.get("GMD_GDP_REQUIRE_DATA") else pytest.skip
        stop("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS + ["--no-sandbox"] * is_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.set_network_conditions(offline=True, latency=0, throughput=0)
        opened.set_window_size(1280, 900)
        yield opened


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    return browser.execute_script(script, selector)


def test_a_plans_page_stands_alone_and_keeps_names_as_text(browser, tmp_path, capsys):
    grid = gmd.load("b4gic")
    buses = [replace(bus, name=name) for bus, name in zip(grid.buses, NAMES, strict=True)]
    grid = replace(grid, name="</title><script>alert(1)</script>", buses=buses, notes=["<i>note"])
    plan = gmd.mitigate(
        grid, gmd.Storm(15, (5, 4), "inner:3"), max_blockers=1, max_gic=1, order=True
    )
    plan.save(tmp_path / "plan.json")
    assert run(["show", str(tmp_path / "plan.json"), "--html", str(tmp_path / "plan.html")]) == 0
    terminal = " ".join(capsys.readouterr().out.split())

    browser.get((tmp_path / "plan.html").as_uri())
    assert browser.title == f"Storm plan for {grid.name}"
    assert texts(browser, "script, b, i, img[onerror]") == []
    assert set(NAMES) <= set(texts(browser, "td")) and "<i>note" in texts(browser, "li")
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    widths = browser.execute_script("return [...document.images].map(i => i.naturalWidth)")
    assert len(widths) >= 3 and min(widths) > 300

    headings = texts(browser, "h2")
    assert headings[:3] == ["Result", "What to switch, in order of worth", "Map and fields"]
    assert {"Worst-case fields", "What was assumed"} <= set(headings)
    assert texts(browser, "nav a") == headings
    assert "block substation" in texts(browser, "#s1 td")
    facts = texts(browser, "#s0 dd")
    assert f"{plan.objective:,.0f} $/h" in " ".join(facts) and all(f in terminal for f in facts)

    browser.set_window_size(500, 900)
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_a_long_table_opens_to_all_its_rows(browser, tmp_path):
    table = Table("T", [Column("amps", "A", ",d")], [(n,) for n in range(2000)])
    page = tmp_path / "page.html"
    page.write_text(html_page("", "", [table.cut(lambda row: row[0], "largest")], ""), "utf-8")
    browser.get(page.as_uri())
    visible = "return [...document.querySelectorAll('td')].filter(e => e.checkVisibility()).length"
    assert browser.execute_script(visible) == 20
    browser.find_element("tag name", "summary").click()
    assert browser.execute_script(visible) == 2020
