import { ArrowLeft, ArrowRight, Copy, GripVertical, Pencil, Trash2 } from "lucide-react";
import { type PointerEvent, type ReactNode, useRef } from "react";
import { IconButton } from "../../ui/button.js";
import { COLUMNS, isWidgetType, MOST_ROWS, type Widget } from "../format.js";
import { Tile } from "../widgets/tile.js";

interface EditableTileProps {
  widget: Widget;
  at: number;
  count: number;
  onMove: (from: number, to: number) => void;
  onResize: (size: Pick<Widget, "width" | "height">) => void;
  onEdit: () => void;
  onCopy: () => void;
  onRemove: () => void;
}

const DRAGGED = "application/x-tidegate-widget";

const within = (value: number, most: number): number => Math.min(Math.max(Math.round(value), 1), most);

export function EditableTile({
  widget,
  at,
  count,
  onMove,
  onResize,
  onEdit,
  onCopy,
  onRemove,
}: EditableTileProps): ReactNode {
  const tile = useRef<HTMLElement>(null);
  // Measured from where the drag began, since a widget that grows may jump to the next row.
  const grip = useRef<
    { x: number; y: number; column: number; row: number } & Pick<Widget, "width" | "height">
  >(undefined);
  const startResize = (event: PointerEvent): void => {
    const { width, height } = widget;
    const box = tile.current!.getBoundingClientRect();
    grip.current = {
      x: event.clientX,
      y: event.clientY,
      column: box.width / width,
      row: box.height / height,
      width,
      height,
    };
    event.currentTarget.setPointerCapture(event.pointerId);
  };
  const resize = ({ clientX, clientY }: PointerEvent): void => {
    if (!grip.current) return;
    const { x, y, column, row, ...from } = grip.current;
    const width = within(from.width + (clientX - x) / column, COLUMNS);
    const height = within(from.height + (clientY - y) / row, MOST_ROWS);
    if (width !== widget.width || height !== widget.height) onResize({ width, height });
  };
  return (
    <Tile
      ref={tile}
      widget={widget}
      onDragOver={(event) => event.dataTransfer.types.includes(DRAGGED) && event.preventDefault()}
      onDrop={(event) =>
        event.dataTransfer.types.includes(DRAGGED) && onMove(Number(event.dataTransfer.getData(DRAGGED)), at)
      }
    >
      <div
        className="widget-tools"
        draggable
        onDragStart={({ dataTransfer }) => {
          dataTransfer.setData(DRAGGED, String(at));
          dataTransfer.setDragImage(tile.current!, 20, 20);
        }}
      >
        <GripVertical />
        <IconButton
          icon={ArrowLeft}
          label="Move earlier"
          disabled={at === 0}
          onClick={() => onMove(at, at - 1)}
        />
        <IconButton
          icon={ArrowRight}
          label="Move later"
          disabled={at === count - 1}
          onClick={() => onMove(at, at + 1)}
        />
        <IconButton icon={Pencil} label="Configure" disabled={!isWidgetType(widget.type)} onClick={onEdit} />
        <IconButton icon={Copy} label="Duplicate" onClick={onCopy} />
        <IconButton icon={Trash2} label="Remove" onClick={onRemove} />
      </div>
      <div
        className="widget-resize"
        title="Drag to resize"
        onPointerDown={startResize}
        onPointerMove={resize}
        onLostPointerCapture={() => (grip.current = undefined)}
      />
    </Tile>
  );
}
