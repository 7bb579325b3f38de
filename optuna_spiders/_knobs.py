import json, os

V = json.loads(os.environ.get("KNOBS", "{}"))
K = V.get
