import { effect } from "@preact/signals-core";
import { model, type Model } from "../../../shared/model/model.js";
import { isPlain, type Fields } from "../../../shared/model/plain-data.js";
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

type Text = PixiText | HTMLElement | SVGElement;

/** A state's name in a box, whose identity tells one switch from the next. */
type Switch = [state: string];

const own = <T>(table: Record<string, T>, key: string): T | undefined =>
  Object.hasOwn(table, key) ? table[key] : undefined;

/**
 * Styles PIXI.Text objects and elements from one file, by state: a language, a theme, an alarm.
 *
 * @example
 * const styles = new TextStyleManager().addConfig(config).addTextField(heading, "title");
 * styles.currentStyle = "alarm";
 */
export class TextStyleManager {
  readonly #config = model<TextStyleConfig | undefined>(undefined);
  readonly #current = model<Switch>(["default"]);
  readonly #fields = new WeakMap<Text, [single: Model<[state?: string, since?: Switch]>, stop: Stop]>();

  /** A PixiJS extension. With it, `Assets.load` adds each style file that it loads. */
  readonly loader = {
    extension: "load-parser" as never,
    id: "skerry-text-styles",
    name: "skerry-text-styles",
    testParse: async (asset: unknown): Promise<boolean> =>
      (asset as TextStyleConfig | undefined)?.metadata?.type === "FlashLibStyledText",
    parse: async <Asset>(asset: Asset): Promise<Asset> => (this.addConfig(asset as TextStyleConfig), asset),
  };

  /** Setting it switches every field, also those that `setTextStyle` had set apart. */
  get currentStyle(): string {
    return this.#current.get()[0];
  }

  set currentStyle(state: string) {
    this.#current.set([state]);
  }

  /** Adds to the styles and fields known so far, replacing those of the same names. */
  addConfig(config: TextStyleConfig): this {
    const merged = { ...this.#config.get() } as TextStyleConfig;
    for (const part of ["styles", "textFields"] as const) {
      const table: Fields = (merged[part] = { ...merged[part], ...config?.[part] } as never);
      for (const name of ["default", ...Object.keys(table)])
        if (!isPlain(table[name])) refuse(`Text styles: ${part}.${name} must be an object.`);
    }
    this.#config.set(merged);
    return this;
  }

  /** `id` defaults to a PIXI.Text's label, or an element's id. */
  addTextField(text: Text, id?: string): this {
    this.removeTextField(text);
    const isElement = text instanceof Element;
    const field = id ?? (isElement ? text.id : ((text.label ?? text.name) as string));
    const where = isElement ? text : `Text "${field}"`;
    const restyle = isElement ? elementTarget(text) : pixiTarget(text);
    const single = model<[state?: string, since?: Switch]>([]);
    const draw = (): void => {
      const [config, current, [apart, since]] = [this.#config.get(), this.#current.get(), single.get()];
      if (!config) return;
      const states = own(config.textFields, field) ?? config.textFields.default ?? {};
      const names = own(states, (since === current && apart) || current[0]) ?? states.default ?? [];
      const layers = ["default", names]
        .flat()
        .map((name) => own(config.styles, name) ?? report(where, `There is no text style "${name}".`));
      restyle(Object.assign({}, ...layers));
    };
    const drawing = isElement && drawIn(text, draw);
    this.#fields.set(text, [single, drawing ? () => drawing.liveIn() : effect(() => attempt(where, draw))]);
    if (!isElement) text.once("destroyed", () => this.removeTextField(text));
    return this;
  }

  /** The text keeps its look, and follows no further switch. */
  removeTextField(text: Text): void {
    this.#fields.get(text)?.[1]();
    this.#fields.delete(text);
  }

  /** Switches one field. */
  setTextStyle(text: Text, state: string): void {
    const [single] = this.#fields.get(text) ?? refuse("Add the text with addTextField first.");
    single.set([state, this.#current.get()]);
  }
}
