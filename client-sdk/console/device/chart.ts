import uPlot from "uplot";
import type { Measure } from "./measures.js";

const HEIGHT = 300;
const COLOURS = 6;
const DENSE_POINTS = 2000;

/** A uPlot that fits its element and follows the theme. */
export class Chart {
  readonly element = Object.assign(document.createElement("div"), { className: "chart" });
  #plot: uPlot | undefined;
  #drawn: { measure: Measure; shape: string; points: number } | undefined;
  #isZoomed = false;

  constructor(signal: AbortSignal) {
    const observer = new ResizeObserver(() => this.#plot?.setSize(this.#size()));
    const repaint = (): void => this.#plot?.redraw(false);
    observer.observe(this.element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint, { signal });
    document.addEventListener("themechange", repaint, { signal });
    signal.addEventListener("abort", () => (observer.disconnect(), this.#plot?.destroy()));
  }

  show(measure: Measure): HTMLElement {
    const { times, lines } = measure;
    const shape = [...lines.keys(), times.length > DENSE_POINTS].join();
    const data = [times, ...lines.values()] as uPlot.AlignedData;
    for (const column of lines.values()) while (column.length < times.length) column.push(null);
    if (this.#drawn?.measure !== measure || this.#drawn.shape !== shape) {
      this.#plot?.destroy();
      this.#plot = new uPlot(
        this.#options([...lines.keys()], times.length > DENSE_POINTS),
        data,
        this.element,
      );
      this.#isZoomed = false;
      this.#plot.over.addEventListener("dblclick", () => (this.#isZoomed = false));
    } else if (this.#drawn.points !== times.length) this.#plot?.setData(data, !this.#isZoomed);
    this.#drawn = { measure, shape, points: times.length };
    return this.element;
  }

  #size(): { width: number; height: number } {
    return { width: this.element.clientWidth || 300, height: HEIGHT };
  }

  #options(labels: string[], isDense: boolean): uPlot.Options {
    // A canvas knows no CSS variables, so each is resolved through a property when it is painted.
    const colour = (name: string) => (): string => {
      this.element.style.outlineColor = `var(--${name})`;
      return getComputedStyle(this.element).outlineColor || "gray";
    };
    const axis = {
      stroke: colour("quiet"),
      grid: { stroke: colour("line"), width: 1 },
      ticks: { show: false },
    };
    const series = labels.map((label, i) => ({
      label,
      stroke: colour(`series-${i % COLOURS}`),
      // A canvas strokes a dense line several times faster when it is one device pixel wide.
      width: isDense ? 1 / devicePixelRatio : 1.5,
    }));
    return {
      ...this.#size(),
      // Left alone, uPlot spreads a lone reading over years.
      scales: { x: { range: (_, min, max) => (min === max ? [min - 30, max + 30] : [min, max]) } },
      axes: [
        { ...axis, space: 110 },
        { ...axis, size: 60 },
      ],
      series: [
        { label: "Time", value: (_, time) => (time ? new Date(time * 1000).toLocaleTimeString() : "--") },
        ...series,
      ],
      legend: { markers: { stroke: (_, i) => `var(--series-${(i - 1) % COLOURS})` } },
      hooks: { setSelect: [({ select }) => void (this.#isZoomed ||= select.width > 0)] },
    };
  }
}
