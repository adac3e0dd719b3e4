import json

import jsonschema
import pytest
from support.cases import GOOD, ROOT, case

from zetanet.scenarios.catalog import bundled
from zetanet.scenarios.files.document import read_document
from zetanet.scenarios.schema import json_schema


def test_the_published_schema_is_current_and_fits_every_scenario(zetanet):
    schema = json.loads((ROOT / "docs" / "scenario.schema.json").read_text())
    assert schema == json_schema() == json.loads(zetanet("schema"))
    for path in (*bundled().values(), *map(case, GOOD)):
        jsonschema.validate(read_document(path).data, schema)
    with pytest.raises(jsonschema.ValidationError, match="Qff"):
        jsonschema.validate(read_document(case("misspelt-key")).data, schema)
