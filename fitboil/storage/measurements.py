"""Measured points with their grouping, for a result that is otherwise wholly its JSON and still draws them."""

from typing import Any

from fitboil.experiment.campaign import Campaign
from fitboil.storage import format2
from fitboil.storage.base import Stored, decoded, restored_as, stored_from
from fitboil.storage.tables import StoredTable, restore_table, store_table


class StoredCampaign(Stored):
    table: StoredTable
    groups: list[str]
    run_columns: list[str]
    shared_runs: bool


def store_measurements(campaign: Campaign) -> StoredCampaign:
    return stored_from(campaign, StoredCampaign, table=store_table(campaign.table))


def restore_measurements(content: Any, version: int) -> Campaign:
    stored = decoded(content, StoredCampaign)
    table = restore_table(stored.table)
    if version < 3:
        table = format2.with_design_of(table, stored.groups, stored.run_columns, stored.shared_runs)
    return restored_as(stored, Campaign, table=table)
