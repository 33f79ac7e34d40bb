import hashlib

import pytest

from tests.stack import loans

LIFE_TABLE = "age,qx\n" + "".join(
    f"{age},{0.01 * 1.1 ** (age - 65):.5f}\n" for age in range(60, 110)
)


def test_a_file_has_one_id_whether_it_comes_raw_or_in_a_form(api):
    content = loans.index_file(seed=11)
    files = {"file": ("<b>index.csv", content)}
    answer = api.post("/v1/datasets", data={"kind": "house_prices"}, files=files)
    created = answer.json()
    assert (answer.status_code, created["observations"], created["series"]) == (201, 120, None)
    assert (created["file_name"], created["read_as"]["format"]) == ("<b>index.csv", "text")
    assert created["sha256"] == hashlib.sha256(content).hexdigest()
    assert api.upload(content, "house_prices") == created
    values = [float(line.split(b",")[1]) for line in content.splitlines()[1:]]
    assert api.get(answer.headers["Location"]).json()["series"]["values"] == values
    assert api.get("/v1/datasets?kind=house_prices").json()["items"][0]["id"] == created["id"]
    assert created["id"] not in api.get("/v1/datasets?kind=deaths").text


def test_reading_options_are_query_parameters(api):
    dataset = api.upload(loans.index_file(), "house_prices", start="2005-01", header_row=1)
    assert dataset["observations"] == 60
    assert dataset["options"] == {"header_row": 1, "start": "2005-01"}


def test_a_fit_to_one_sex_is_refused_for_the_other(api):
    files = zip(loans.deaths_and_exposures(), ("deaths", "exposures"), strict=True)
    fit = {kind: api.upload(content, kind)["id"] for content, kind in files}
    fit |= {"target": "mortality", "sex": "female", "model": {"kind": "lee_carter"}}
    stored = {"kind": "stored", "id": api.result("/v1/fits", fit)["model_id"]}
    request = loans.example({"assumptions.mortality": {"female": stored, "male": stored}})
    (error,) = api.post("/v1/valuations", json=request).json()["errors"]
    assert error["field"] == "assumptions.mortality.male.id"
    assert "fitted to female lives" in error["message"]


def test_a_fit_is_stored_once_and_prices_as_its_parameters_do(api):
    dataset = api.upload(loans.index_file(seed=12), "house_prices")["id"]
    fit = api.result("/v1/fits", loans.gbm_fit(dataset))
    assert api.result("/v1/fits", loans.gbm_fit(dataset)) == fit
    listed = api.get("/v1/models?target=house&kind=gbm").json()["items"]
    assert [m["id"] for m in listed if m["request"]["dataset"] == dataset] == [fit["model_id"]]
    stored = api.get(f"/v1/models/{fit['model_id']}").json()
    assert (stored["model"], stored["parameters"]) == (fit["model"], fit["parameters"])
    assert stored["datasets"] == {"dataset": dataset}
    assert api.job(stored["job_id"])["result"] == fit
    by_id, typed = (
        api.result("/v1/valuations", loans.example({"assumptions.house": house}))
        for house in ({"kind": "stored", "id": fit["model_id"]}, fit["model"])
    )
    *same, old_data = by_id["warnings"]
    assert (by_id["sources"][0]["id"], old_data["code"]) == (fit["model_id"], "stale_source")
    assert by_id | {"sources": [], "warnings": same} == typed


def test_an_uploaded_life_table_stands_for_a_model(api):
    table = {"kind": "stored", "id": api.upload(LIFE_TABLE, "life_table")["id"]}
    result = api.result("/v1/valuations", loans.example({"assumptions.mortality.female": table}))
    assert result["schedule"][0]["exit_probability"]["value"] == pytest.approx(0.01611)


def test_every_listed_preset_names_its_dated_version_and_sources(api):
    presets = {item["name"]: item["version"] for item in api.get("/v1/presets").json()["items"]}
    assert presets.keys() >= {"us", "uk"}
    for name, version in presets.items():
        preset = api.get(f"/v1/presets/{name}").json()
        assert preset == api.get(f"/v1/presets/{version}").json()
        assert preset["sources"]


def test_a_version_of_an_assumption_set_never_changes_and_its_name_means_the_latest(api):
    def create(assumptions):
        return api.post("/v1/assumption-sets", json={"name": "view", "assumptions": assumptions})

    def value(assumptions, **headers):
        request = loans.example({"assumptions": assumptions})
        result = api.post("/v1/valuations", json=request, headers=headers).json()["result"]
        return result["assumption_set"], round(result["guarantee"]["value"], 2)

    first = create(loans.example()["assumptions"])
    retried = {"Idempotency-Key": "before the change"}
    assert value("view", **retried) == ("view@1", 20_034.31)
    second = create({"base": "view", "exits": {"timing": "month_end"}}).json()
    assert (second["id"], second["derived_from"]) == ("view@2", "view@1")
    assert value("view") == ("view@2", 20_102.30)
    assert value("view@1") == value("view", **retried) == ("view@1", 20_034.31)
    assert api.get(first.headers["Location"]).json() == first.json()
    assert api.get("/v1/assumption-sets/view").json() == second
    listed = api.get("/v1/assumption-sets?name=view").json()["items"]
    assert [item["version"] for item in listed] == [2, 1]
