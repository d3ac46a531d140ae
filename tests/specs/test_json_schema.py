import json

import jsonschema
import pytest
from helpers import LIBRARY, ROOT
from ruamel.yaml import YAML

from compartments.specs.json_schema import json_schema


def test_the_shipped_json_schema_is_current():
    assert json.loads((ROOT / "specs/spec.schema.json").read_text()) == json_schema()


@pytest.mark.parametrize(
    "name", [*LIBRARY, "../../tests/specs/every_feature", "../../tests/specs/every_section"]
)
def test_the_json_schema_accepts_good_specs(name):
    jsonschema.validate(YAML(typ="safe").load(ROOT / f"specs/library/{name}.yaml"), json_schema())


def test_the_json_schema_refuses_a_misspelt_key():
    with pytest.raises(jsonschema.ValidationError, match="rtae"):
        jsonschema.validate({"flows": {"a": {"rtae": 1}}}, json_schema())
