"""The JSON Schema of results.json. Run this module to print it."""

import json

from mcptt_conformance.report.model import Results


def results_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Results.model_json_schema()}
    return json.dumps(schema, indent=2)


if __name__ == "__main__":
    print(results_schema())
