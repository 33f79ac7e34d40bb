import json
import subprocess

from playwright.sync_api import expect

from tests.workbench.browsing import shown


def test_the_page_opens_with_a_solved_quote_its_errors_and_its_charts(visit):
    visit.open()
    report = visit.report("Quote")
    result = visit.latest("quote")["result"]
    valuation = result["valuation"]
    assert valuation["method"]["kind"] == "closed_form"
    expect(visit.tile("Amount")).to_have_text(f"{result['solution']['value']:,.2f}")
    expect(visit.tile("Guarantee")).to_have_text(shown(valuation["guarantee"]))
    expect(report).to_contain_text("A risk-neutral probability")
    expect(visit.card("Exits by cause").locator(".legend")).to_have_text(
        "DeathMoving outPrepayment"
    )

    rows = valuation["schedule"]
    year = next(row["year"] for row in rows if row["crossover_probability"]["value"] >= 0.5)
    fan = visit.card("Balance against the house")
    expect(fan.locator(".marker")).to_have_text(f"Crossover, year {year}")
    fan.locator(".slot > rect").nth(9).hover()
    tip = fan.locator(".tip").filter(visible=True)
    expect(tip).to_contain_text(f"Year 10Balance: {shown(rows[9]['balance'])}")
    visit.check_layout()

    visit.page.get_by_text("Change the assumptions").click()
    visit.field("Change of measure").select_option("Drift only")
    expect(visit.report("Quote")).to_contain_text("drift_only prices with")
    simulated = visit.latest("quote")["result"]["valuation"]
    assert simulated["guarantee"]["std_error"] > 0
    expect(visit.tile("Guarantee")).to_have_text(shown(simulated["guarantee"]))
    share = simulated["parties"]["heirs"]["share"]["value"]
    expect(visit.tile("Heirs' share")).to_contain_text(f"{share:.2%} ±")


def test_percent_is_sent_as_a_decimal_and_the_curl_command_gives_the_same_answer(visit):
    visit.open().get_by_text("Change the assumptions").click()
    visit.field("Valuation date").fill("2026-03-02")  # Or midnight could part the two answers.
    visit.field("Plan").select_option("Income for life")
    visit.field("Partner").select_option("Borrower")
    visit.field("Solve for").select_option("Nothing: value it")
    visit.field("Interest rate").fill("6.1")
    visit.field("Monthly payment").fill("1,050.50")
    expect(visit.tile("Monthly payment")).to_have_text("1,050.50")
    result = visit.latest("valuation")["result"]
    assert result["request"]["contract"]["interest"]["rate"] == 0.061
    assert [life["sex"] for life in result["request"]["borrowers"]] == ["female", "male"]

    command = visit.card("The request as curl").locator("pre").text_content()
    direct = command.replace("curl", "curl --noproxy '*'", 1)
    answer = json.loads(subprocess.run(["sh", "-c", direct], capture_output=True).stdout)
    assert answer["result"]["guarantee"] == result["guarantee"]


def test_the_curl_command_keeps_a_quote_mark_as_data(visit):
    text = "it's'; echo $HOME `id` \\ \"'"
    command = visit.open("#/jobs").evaluate(
        """async (text) => {
            const card = (await import("./workbench/quote/curl.js")).curlCard();
            card.show([["v1/quotes", { text }]]);
            return card.element.querySelector("pre").textContent;
        }""",
        text,
    )
    script = 'curl() { for last; do :; done; printf %s "$last"; }\n' + command
    printed = subprocess.run(["sh", "-c", script], capture_output=True).stdout
    assert json.loads(printed) == {"text": text}


def test_an_old_answer_is_greyed_out_at_once_and_a_late_one_is_dropped(visit):
    page, held = visit.open(), []
    visit.field("Solve for").select_option("Nothing: value it")
    expect(visit.tile("Amount")).to_have_text("120,000")
    page.route("**/v1/valuations", lambda route: held.append(route), times=1)

    with page.expect_request("**/v1/valuations"):
        visit.field("Amount").fill("50000")
        assert page.locator(".result.stale[aria-busy=true] [inert] article").count() == 1
        assert page.get_by_role("button", name="Save report").count() == 0
    visit.field("Amount").fill("60000")
    expect(visit.tile("Amount")).to_have_text("60,000")

    with page.expect_request_finished(lambda request: request == held[0].request):
        held[0].continue_()
    page.wait_for_timeout(500)
    assert visit.tile("Amount").text_content() == "60,000"


def test_a_fault_appears_beside_its_field_and_takes_the_answer_away(visit):
    visit.expect_refusals(422)
    page = visit.open()
    visit.report("Quote")
    for label, typed, fault in [
        ("Interest rate", "65", "Must be from -20% to 40%"),
        ("Interest rate", "6,5", "Must be a number"),
        ("House value", "", "Is required"),
        ("Age", "30", "50"),
    ]:
        before = visit.field(label).input_value()
        visit.field(label).fill(typed)
        expect(visit.fault(label)).to_contain_text(fault)
        expect(visit.field(label)).to_have_attribute("aria-invalid", "true")
        expect(page.locator("article")).to_have_count(0)
        visit.field(label).fill(before)
        expect(visit.fault(label)).to_be_hidden()
    visit.report("Quote")


def test_the_keyboard_alone_reaches_the_form_and_asks_for_a_quote(visit):
    page = visit.open()
    visit.report("Quote")
    for _ in range(9):  # Past four pages, the docs, the key and the two products.
        page.keyboard.press("Tab")
    expect(visit.field("Age")).to_be_focused()
    page.keyboard.type("80")
    page.keyboard.press("Enter")
    visit.report("Quote")
    assert visit.latest("quote")["result"]["request"]["borrowers"][0]["age"] == 80
    expect(visit.field("Age")).to_be_focused()


def test_a_hecm_is_quoted_with_its_cost_disclosure_from_a_typed_or_an_uploaded_factor(visit):
    visit.open()
    visit.press("US HECM")
    visit.page.get_by_text("Costs and limits").click()
    visit.field("Closing date").fill("2026-03-02")
    visit.field("House value").fill("300,000")
    expect(visit.tile("Principal limit")).to_have_text("$101,100.00")  # 33.7% of the value.
    visit.report("Total Annual Loan Cost")
    rates = visit.latest("loan_cost")["result"]["table"]["rows"][1]["rates"]
    row = visit.card("Total annual loan cost rates").get_by_role("row").nth(2)
    expect(row.get_by_role("cell")).to_have_text(["4%", *(f"{rate:.2%}" for rate in rates)])
    visit.check_layout()

    lines = [f"{age},{rate},0.4" for age in range(62, 70) for rate in (6.625, 6.75, 6.875)]
    visit.upload("factor table", "hud.csv", "\n".join(["age,rate,factor", *lines]).encode())
    expect(visit.tile("Principal limit")).to_have_text("$120,000.00")
