"""The ordered rows that wait between the reorder buffer and the monitors."""

from connectors.contract.samples import Block, layout_of
from streams.pipeline.reorder_buffer import ReorderBuffer


class Batch:
    """Passes blocks through a reorder buffer, and collects what that releases, as blocks where it can.

    `values` counts the values (rows times channels) that were added since the last `take`.

    The reorder buffer always holds back its newest row. While blocks follow on evenly, that row stays in the batch as
    well, so that each block can be batched whole. `ends_with_waiting_row` is then true, and `drop_waiting_row` must be
    called before a single row is offered to the reorder buffer.
    """

    def __init__(self, reorder_buffer: ReorderBuffer) -> None:
        self._reorder_buffer = reorder_buffer
        self._blocks: list[Block] = []
        self.values = 0
        self.ends_with_waiting_row = False

    def add(self, block: Block) -> None:
        """Offer a block's rows to the reorder buffer, with a fast path for evenly spaced runs."""
        reorder_buffer, layout, index = self._reorder_buffer, layout_of(block.channels), 0
        self.values += block.values.size
        if self.ends_with_waiting_row and len(block) and reorder_buffer.continue_run(block, layout):
            self._blocks.append(block)
            return
        while index < len(block):
            self.drop_waiting_row()
            last = reorder_buffer.offer_even_run(block, index)
            if last > index or index + 1 == len(block):
                self._collect_released_rows()
            if last > index:
                self._blocks.append(block[index : last + 1])
                self.ends_with_waiting_row = True
            index = last + 1

    def drop_waiting_row(self) -> None:
        """Remove from the batch the row that the reorder buffer still holds, if it is there."""
        if self.ends_with_waiting_row:
            self._blocks[-1], self.ends_with_waiting_row = self._blocks[-1][:-1], False
            if not len(self._blocks[-1]):
                self._blocks.pop()

    def is_due(self, due: int, max_values: int) -> bool:
        """Whether the batched blocks reach the sample time `due`, or hold more than `max_values` values."""
        self.drop_waiting_row()
        return bool(self._blocks and (self._blocks[-1].times[-1] >= due or self.values > max_values))

    def take(self) -> Block | None:
        """Remove all the rows that the reorder buffer has released, and return them, or None if there are none."""
        self.drop_waiting_row()
        self._collect_released_rows()
        if not self._blocks:
            return None
        block, self._blocks, self.values = Block.joined(self._blocks), [], 0
        return block

    def _collect_released_rows(self) -> None:
        if ready := self._reorder_buffer.ready:
            self._blocks.append(Block.of_rows(ready))
            ready.clear()
