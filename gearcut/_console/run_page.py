"""Step 3: the machine."""

from nicegui import ui

from gearcut._console.shop import Shop


def draw(shop: Shop) -> None:
    ui.label(shop.operator.summary)
