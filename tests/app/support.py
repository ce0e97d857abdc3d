import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

import bids_app

QUICK = ["--analyses", "erp", "bandpower"]
ROOT = Path(__file__).parents[2]


def app(bids, out, level="participant", *options):
    common = ["--skip-bids-validator", "--n-cpus", "1"]
    return bids_app.main([str(word) for word in (bids, out, level, *common, *options)])


def table(root, ending):
    (path,) = root.rglob(f"*{ending}")
    return pd.read_csv(path, sep="\t")


def tables(root):
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*.tsv")}


def stamps(root):
    files = (path for path in root.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(root).as_posix(): path.stat().st_mtime_ns for path in files}


def validator_errors(root):
    command = [Path(sys.executable).with_name("bids-validator-deno"), root, "--format", "json"]
    issues = json.loads(subprocess.run(command, capture_output=True).stdout)["issues"]["issues"]
    return [issue for issue in issues if issue["severity"] == "error"]
