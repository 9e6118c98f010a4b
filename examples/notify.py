"""Have Prefect call a webhook when a close is published, is blocked or needs review.

    python examples/notify.py http://127.0.0.1:8080/reserving

It creates the automation on the server that PREFECT_API_URL names. Run it again to change the address.
"""

import sys
from contextlib import suppress

from prefect.automations import Automation
from prefect.blocks.webhook import Webhook
from prefect.events.actions import CallWebhook
from prefect.events.schemas.automations import EventTrigger

NAME = "reserveflow-notify"
EVENTS = {"reserveflow.published", "reserveflow.blocked", "reserveflow.needs-review"}
BODY = '{"event": {{ event.event | tojson }}, "close": {{ event.payload | tojson }}}'

webhook = Webhook(url=sys.argv[1], headers={"Content-Type": "application/json"}).save(NAME, overwrite=True)
with suppress(ValueError):
    Automation.read(name=NAME).delete()
Automation(
    name=NAME,
    trigger=EventTrigger(expect=EVENTS),
    actions=[CallWebhook(block_document_id=webhook, payload=BODY)],
).create()
