import type { VNode } from "preact";

/** The editor's share of the window's width, in per cent. */
export const SHARE = { least: 20, usual: 43, most: 65, step: 2 };

interface Props {
  share: number;
  onMove(share: number): void;
}

/** The line between the editor and the views, as the ARIA window splitter pattern has it. */
export function Splitter({ share, onMove }: Props): VNode {
  const { least, usual, most, step } = SHARE;
  const moveTo = (to: number): void => onMove(Math.min(most, Math.max(least, to)));
  function onKeyDown(event: KeyboardEvent): void {
    const keys = { ArrowLeft: share - step, ArrowRight: share + step, Home: least, End: most };
    const to = keys[event.key as keyof typeof keys];
    if (to === undefined || event.altKey) return;
    event.preventDefault();
    moveTo(to);
  }
  return (
    <hr
      class="splitter"
      tabIndex={0}
      aria-label="Width of the editor"
      aria-orientation="vertical"
      aria-controls="view-editor"
      aria-valuemin={least}
      aria-valuemax={most}
      aria-valuenow={Math.round(share)}
      onKeyDown={onKeyDown}
      onDblClick={() => onMove(usual)}
      onPointerDown={(event) => {
        // Dragging would otherwise select the text on both sides.
        event.preventDefault();
        event.currentTarget.setPointerCapture(event.pointerId);
      }}
      onPointerMove={({ currentTarget, pointerId, clientX }) => {
        if (currentTarget.hasPointerCapture(pointerId)) moveTo((clientX / innerWidth) * 100);
      }}
    />
  );
}
