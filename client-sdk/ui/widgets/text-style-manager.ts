import { effect, signal, type Signal } from "@preact/signals-core";
import { checkShape, type Fields } from "../../../shared/model/plain-data.js";
import { refuse } from "../../../shared/model/refuse.js";
import type { Stop } from "../../../shared/model/source.js";
import { drawIn } from "../core/drawing.js";
import { attempt, report } from "../core/report.js";
import { elementTarget, pixiTarget, type PixiText } from "./text-targets.js";

export interface TextStyleConfig {
  /** Options of PIXI.TextStyle, by name. "default" lies under all the others. */
  styles: Record<string, Record<string, unknown>>;
  /** For each field and state, the styles to layer. "default" stands in for a field or a state that is not listed. */
  textFields: Record<string, Record<string, string[]>>;
  metadata?: { type?: string };
}

/** What can be styled. */
export type StyledText = PixiText | HTMLElement | SVGElement;

/** A state's name in a box, whose identity tells one switch from the next. */
type Switch = [state: string];

/** Merges the styles that a field has in a state. One that does not exist is reported, and left out. */
function layer(
  { styles, textFields }: TextStyleConfig,
  id: string,
  state: string,
  where: Element | string,
): Fields {
  const states = textFields[id] ?? textFields.default;
  const style: Fields = {};
  for (const name of ["default", states?.[state] ?? states?.default ?? []].flat())
    Object.assign(style, styles[name] ?? report(where, `There is no text style "${name}".`));
  // Before PixiJS 8, a stroke was black unless it said otherwise.
  if (style.strokeThickness !== undefined) style.stroke ??= 0;
  return style;
}

/**
 * Styles PIXI.Text objects and elements from one file, by state: a language, a theme, an alarm.
 *
 * @example
 * const styles = new TextStyleManager().addConfig(config).addTextField(heading, "title");
 * styles.currentStyle = "alarm";
 */
export class TextStyleManager {
  readonly #config = signal<TextStyleConfig>();
  readonly #current = signal<Switch>(["default"]);
  readonly #fields = new WeakMap<
    StyledText,
    [single: Signal<[state?: string, since?: Switch]>, stop: Stop]
  >();

  /** A PixiJS extension. With it, `Assets.load` adds each style file that it loads. */
  readonly loader = {
    extension: "load-parser" as never,
    id: "TextStyleManager",
    name: "TextStyleManager",
    testParse: async (asset: unknown): Promise<boolean> =>
      (asset as TextStyleConfig | undefined)?.metadata?.type === "FlashLibStyledText",
    parse: async <Asset>(asset: Asset): Promise<Asset> => (this.addConfig(asset as TextStyleConfig), asset),
  };

  /** Setting it switches every field, also those that `setTextStyle` had set apart. */
  get currentStyle(): string {
    return this.#current.value[0];
  }

  set currentStyle(state: string) {
    this.#current.value = [state];
  }

  /** Adds to the styles and fields known so far, replacing those of the same names. */
  addConfig(config: TextStyleConfig): this {
    // A file in another encoding has been read with this mark in place of its letters.
    if (/\ufffd/.test(JSON.stringify(config))) refuse("Text styles must be UTF-8.");
    const merged = { ...this.#config.peek() } as TextStyleConfig;
    for (const part of ["styles", "textFields"] as const) {
      const table: Fields = (merged[part] = {
        __proto__: null,
        ...merged[part],
        ...checkShape(config?.[part], Object, `Text styles: ${part}`),
      } as never);
      for (const name in { default: {}, ...table })
        checkShape(table[name], Object, `Text styles: ${part}.${name}`);
    }
    this.#config.value = merged;
    return this;
  }

  /** `id` defaults to an element's id, or a PIXI.Text's label. */
  addTextField(
    text: StyledText,
    id = text instanceof Element ? text.id : ((text.label ?? text.name) as string),
  ): this {
    this.removeTextField(text);
    const where = text instanceof Element ? text : `Text "${id}"`;
    const restyle = text instanceof Element ? elementTarget(text) : pixiTarget(text);
    const single = signal<[state?: string, since?: Switch]>([]);
    const draw = (): void => {
      const [apart, since] = single.value;
      if (this.#config.value)
        restyle(
          layer(
            this.#config.value,
            id,
            since === this.#current.value ? (apart as string) : this.currentStyle,
            where,
          ),
        );
    };
    this.#fields.set(text, [
      single,
      text instanceof Element ? drawIn(text, draw) : effect(() => void attempt(where, draw)),
    ]);
    (text as Partial<PixiText>).once?.("destroyed", () => this.removeTextField(text));
    return this;
  }

  /** The text keeps its look, and follows no further switch. */
  removeTextField(text: StyledText): void {
    this.#fields.get(text)?.[1]();
    this.#fields.delete(text);
  }

  /** Switches one field. */
  setTextStyle(text: StyledText, state: string): void {
    const [single] = this.#fields.get(text) ?? refuse("setTextStyle needs addTextField first.");
    single.value = [state, this.#current.peek()];
  }
}
