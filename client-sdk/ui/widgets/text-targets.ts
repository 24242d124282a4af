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
    for (const key in style) next[key] = translated[key];
    text.style = next as never;
  };
}

const px = (size: unknown): unknown => (isNaN(size as number) ? size : `${size}px`);

/** Of a gradient, the first colour. PixiJS also takes a number, and hex digits with "0x" or nothing before them. */
function toColor(fill: unknown): unknown {
  const color = [(fill as Fields | undefined)?.color ?? fill].flat()[0] as number | undefined;
  return (
    typeof color === "number" ? color.toString(16).padStart(6, "0") : (color as string | undefined)
  )?.replace(/^(0x)?(?=[\da-f]+$)/i, "#");
}

function toShadow(style: Fields): string {
  const {
    color = style.dropShadowColor ?? 0,
    alpha = style.dropShadowAlpha ?? 1,
    blur = style.dropShadowBlur ?? 0,
    angle = style.dropShadowAngle ?? Math.PI / 6,
    distance = style.dropShadowDistance ?? 5,
  } = style.dropShadow as Fields;
  return `${Math.cos(angle as number) * (distance as number)}px ${Math.sin(angle as number) * (distance as number)}px ${blur}px rgb(from ${toColor(color)} r g b/${alpha})`;
}

function toCss(style: Fields): Fields {
  return {
    color: toColor(style.fill),
    // Escaped, as CSS takes no bare "Press Start 2P".
    fontFamily:
      style.fontFamily &&
      String(style.fontFamily)
        .split(",")
        .map((name) => CSS.escape(name.replace(/["']/g, "").trim())),
    fontSize: px(style.fontSize),
    fontStyle: style.fontStyle,
    fontVariant: style.fontVariant,
    fontWeight: style.fontWeight,
    letterSpacing: px(style.letterSpacing),
    lineHeight: style.lineHeight && px(style.lineHeight),
    textAlign: style.align,
    maxWidth: style.wordWrap && px(style.wordWrapWidth),
    textShadow: style.dropShadow && toShadow(style),
    webkitTextStrokeColor: toColor(style.stroke),
    webkitTextStrokeWidth: px(style.strokeThickness ?? (style.stroke as Fields | undefined)?.width),
    // A canvas draws the stroke behind the fill.
    paintOrder: toColor(style.stroke) && "stroke",
  };
}

export function elementTarget(element: ElementCSSInlineStyle): Restyle {
  let own: Fields = {};
  return (style) => {
    Object.assign(element.style, own);
    own = {};
    for (const [name, value] of Object.entries(toCss(style))) {
      if (!value) continue;
      own[name] = element.style[name as never];
      element.style[name as never] = value as string;
    }
  };
}
