"""Numbered runs in parallel, which a later sitting takes up where the last one stopped."""

import json

from joblib import Parallel, delayed


def resumed(options, group, run, count):
    """The record of each run. With a log, they are kept beside it, in a file that is named after the group."""
    path, numbers = (
        options.log and options.log.with_suffix(f".{group}.jsonl"),
        range(options.first, options.first + count),
    )
    lines = path.read_text().splitlines() if path and path.exists() else []
    records = {record["number"]: record for record in map(json.loads, lines)}
    tasks = (delayed(run)(number) for number in numbers if number not in records)
    for record in Parallel(options.jobs, return_as="generator_unordered", batch_size=1)(list(tasks)):
        records[record["number"]] = record
        if path:
            with path.open("a") as log:
                print(json.dumps(record), file=log)
    return [records[number] for number in numbers]
