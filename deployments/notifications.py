"""Create the automations that notify when a study fails or its results get worse.

    python deployments/notifications.py slack-webhook/lab

The argument is any notification block that you have made in the Prefect UI, as TYPE/NAME.
Running this again replaces the automations.
"""

import argparse
from uuid import UUID

from prefect import get_client
from prefect.events.actions import SendNotification
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.exceptions import ObjectNotFound

from kpi_flows.publishing import WORSE_EVENT


def automations(block: UUID) -> list[AutomationCore]:
    worse = AutomationCore(
        name="kpi: results got worse",
        trigger=EventTrigger(expect={WORSE_EVENT}),
        actions=[
            SendNotification(
                block_document_id=block,
                subject="The results of {{ event.resource.name }} got worse",
                body="{{ event.payload.summary }}\n\n{{ flow_run | ui_url }}",
            )
        ],
    )
    failed = AutomationCore(
        name="kpi: a study failed",
        trigger=EventTrigger(
            expect={"prefect.flow-run.Failed", "prefect.flow-run.Crashed"},
            match_related={"prefect.resource.role": "flow", "prefect.resource.name": "study"},
        ),
        actions=[
            SendNotification(
                block_document_id=block,
                subject="The study {{ flow_run.name }} failed",
                body="{{ flow_run.state.message }}\n\n{{ flow_run | ui_url }}",
            )
        ],
    )
    return [worse, failed]


def main() -> None:
    parser = argparse.ArgumentParser(description="Notify when a study fails or gets worse.")
    parser.add_argument("block", metavar="TYPE/NAME", help="as `prefect block ls` shows it")
    kind, _, name = parser.parse_args().block.partition("/")
    with get_client(sync_client=True) as client:
        try:
            block = client.read_block_document_by_name(name, kind, include_secrets=False)
        except ObjectNotFound:
            parser.error(f"there is no block {kind}/{name}; `prefect block ls` shows their slugs")
        for automation in automations(block.id):
            for earlier in client.read_automations_by_name(automation.name):
                client.delete_automation(earlier.id)
            client.create_automation(automation)
            print(f"Created the automation '{automation.name}'.")


if __name__ == "__main__":
    main()
