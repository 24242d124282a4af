import type { Fields } from "../../../shared/model/plain-data.js";

/** As much of a PIXI.Text as styling needs, so that this module loads no PixiJS. */
export interface PixiText {
  get style(): { clone(): object };
  set style(style: never);
  label?: string | null;
  name?: string | null;
  once(event: "destroyed", listener: () => void): unknown;
}

/** Gives a text one style in place of the last, over the look that it had of its own. */
export type Restyle = (style: Fields) => void;

export function pixiTarget(text: PixiText): Restyle {
  const own = text.style.clone() as PixiText["style"];
  return (style) => {
    // The constructor translates the names of older versions, such as strokeThickness.
    const translated = new (own.constructor as new (style: Fields) => Fields)({ ...style });
    const next = own.clone() as Fields;
    for (const key in style) if (key in translated) next[key] = translated[key];
    text.style = next as never;
  };
}

const px = (size: unknown): unknown => (typeof size === "number" ? `${size}px` : size);

/** Of a gradient, the first colour. */
function toColor(fill: unknown): unknown {
  const color = [(fill as Fields | undefined)?.color ?? fill].flat()[0];
  return typeof color === "number" ? `#${color.toString(16).padStart(6, "0")}` : color;
}

function toShadow(style: Fields): string {
  const {
    color = style.dropShadowColor ?? 0,
    alpha = style.dropShadowAlpha ?? 1,
    blur = style.dropShadowBlur ?? 0,
    angle = style.dropShadowAngle ?? Math.PI / 6,
    distance = style.dropShadowDistance ?? 5,
  } = style.dropShadow as Fields;
  const offsets = [Math.cos, Math.sin].map((part) => px(part(angle as number) * (distance as number)));
  return `${offsets.join(" ")} ${px(blur)} rgb(from ${toColor(color)} r g b/${alpha})`;
}

function toCss(style: Fields): Fields {
  const { stroke, fontFamily, wordWrap } = style;
  return {
    color: toColor(style.fill),
    fontFamily: fontFamily && String(fontFamily),
    fontSize: px(style.fontSize),
    fontStyle: style.fontStyle,
    fontVariant: style.fontVariant,
    fontWeight: style.fontWeight,
    letterSpacing: px(style.letterSpacing),
    lineHeight: px(style.lineHeight),
    textAlign: style.align,
    maxWidth: wordWrap ? px(style.wordWrapWidth) : undefined,
    textShadow: style.dropShadow ? toShadow(style) : undefined,
    webkitTextStrokeColor: toColor(stroke),
    webkitTextStrokeWidth: px(style.strokeThickness ?? (stroke as Fields | undefined)?.width),
    // A canvas draws the stroke behind the fill.
    paintOrder: stroke === undefined ? stroke : "stroke",
  };
}

export function elementTarget(element: ElementCSSInlineStyle): Restyle {
  const inline = element.style as unknown as Fields;
  const own: Fields = {};
  return (style) => {
    for (const [name, value] of Object.entries(toCss(style))) {
      if (value == null && !(name in own)) continue;
      own[name] ??= inline[name];
      inline[name] = value ?? own[name];
    }
  };
}
