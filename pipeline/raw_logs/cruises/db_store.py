"""Writes a processed cruise as a delivery, inside the caller's transaction."""

from psycopg.sql import SQL, Identifier
from psycopg.types.json import Jsonb

from ....core.samples import Samples
from ....db.connection import Database
from ....db.samples import write_samples
from ...engine.shortfalls import as_json
from .db_plan import CruisePlan
from .record import Account

DELIVERY = """
insert into mistie_store.delivery (file_id, name, kind)
select file_id, %s, 'processed' from mistie_store.delivery where id = %s returning id
"""
CRUISE = "insert into mistie_store.cruise values (%s, %s, %s, %s, %s, %s, %s, %s::jsonb)"
STEP = """
insert into mistie_store.cruise_step
values (%s, %s, %s, %s, %s, %s, %s::float8[], %s::float8[], %s::float8[], %s::float8[])
"""
ROWS = SQL("insert into {0} select * from jsonb_populate_recordset(null::{0}, %s)")


def write_cruise(
    db: Database, plan: CruisePlan, samples: Samples, header: dict[str, str], account: Account
) -> int:
    delivery: int = db.value(DELIVERY, [plan.name, plan.inputs[0]])
    write_samples(db, delivery, samples, header)
    same_samples = plan.loaded is not None and plan.steps.keeps_samples
    settings = Jsonb(plan.steps.as_json(exclude_none=True))
    described = [plan.loaded, plan.inputs, same_samples, settings, account.notes]
    db.execute(CRUISE, [delivery, plan.fingerprint, *described, as_json(account.shortfalls)])
    for number, step in enumerate(account.steps, 1):
        named = [step.channel, step.name, step.readings_before, step.readings_after]
        curves = [a.tolist() for s in (step.before, step.after) for a in (s.seconds, s.values)]
        db.execute(STEP, [delivery, number, *named, *curves])
    for table, rows in account.rows.items():
        statement = ROWS.format(Identifier("mistie_store", f"cruise_{table}")).as_string()
        keyed = [row | {"delivery_id": delivery, "number": n} for n, row in enumerate(rows, 1)]
        db.execute(statement, [Jsonb(keyed)])
    return delivery
