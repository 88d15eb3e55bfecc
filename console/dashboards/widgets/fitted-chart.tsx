import { type ComponentProps, type ReactNode, useEffect, useRef, useState } from "react";
import { TimeChart } from "../../ui/time-chart.js";

const LOWEST_PLOT_PX = 80;

/** Gives the plot whatever height its legend leaves. Where that is too little, the widget scrolls. */
export function FittedChart(props: Omit<ComponentProps<typeof TimeChart>, "height">): ReactNode {
  const holder = useRef<HTMLDivElement>(null);
  const [height, setHeight] = useState(LOWEST_PLOT_PX);
  useEffect(() => {
    const room = holder.current!;
    let width = 0;
    let legendHeight = 0;
    const observer = new ResizeObserver(() => {
      // The legend wraps anew as its values change, and the plot must not jump along with it.
      if (room.offsetWidth !== width) [width, legendHeight] = [room.offsetWidth, 0];
      legendHeight = Math.max(legendHeight, room.querySelector<HTMLElement>(".u-legend")?.offsetHeight ?? 0);
      setHeight(Math.max(room.clientHeight - legendHeight - 1, LOWEST_PLOT_PX));
    });
    observer.observe(room);
    observer.observe(room.firstElementChild!);
    return () => observer.disconnect();
  }, []);
  return (
    <div className="widget-body widget-chart" ref={holder}>
      <TimeChart {...props} height={height} />
    </div>
  );
}
