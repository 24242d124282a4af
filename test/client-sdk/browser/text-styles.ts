import { beforeAll, expect, test } from "vitest";
import { bundle, faults, open, run, serve } from "./page.js";

const CONFIG = {
  styles: {
    default: { fontFamily: "serif", fill: "#111111" },
    calm: { fill: 0x0000ff },
    loud: { fontSize: 40, fontWeight: "bold", fill: "#ffaa00", stroke: "#ffffff", strokeThickness: 4 },
    red: { fill: "#ff0000" },
    raised: { dropShadow: true, dropShadowColor: "#00ff00", dropShadowAngle: 0, fontStyle: "italic" },
  },
  textFields: {
    default: { default: ["default"], alarm: ["red"] },
    title: { default: ["calm"], alarm: ["loud", "red"], night: ["raised"] },
    note: { default: ["calm"], alarm: ["red", "loud"], typo: ["red", "lod"] },
  },
  metadata: { type: "FlashLibStyledText" },
};

beforeAll(() =>
  bundle(
    "/pixi.js",
    'import { Assets, Text, extensions } from "pixi.js"; window.PIXI = { Assets, Text, extensions };',
  ),
);

test("PIXI texts get layered styles by state, all at once or singly, and nothing lingers", async () => {
  await open("", { scripts: ["/pixi.js"] });
  const seen = await run((config) => {
    const styles = new TextStyleManager().addConfig(config);
    const [title, note, other] = ["x", "note", "y"].map(
      (label) => new PIXI.Text({ text: "Level", label, style: { fontSize: 10 } }),
    );
    styles.addTextField(title, "title").addTextField(note).addTextField(other);
    const fills = () => [title, note, other].map(({ style }) => style.fill);
    const [seen, narrow] = [[fills()], title.width];
    styles.currentStyle = "alarm";
    seen.push(fills(), [title.style.stroke.width, title.style.fontFamily, title.width > narrow * 3]);
    styles.setTextStyle(title, "night");
    seen.push(fills(), [title.style.dropShadow.color, title.style.fontSize, !!title.style.stroke]);
    styles.currentStyle = "alarm";
    seen.push(fills());
    note.destroy();
    styles.removeTextField(other);
    styles.currentStyle = "unlisted";
    return [...seen, [title.style.fill, title.width === narrow, other.style.fill, styles.currentStyle]];
  }, CONFIG);
  expect(seen).toEqual([
    [255, 255, "#111111"],
    ["#ff0000", "#ffaa00", "#ff0000"],
    [4, "serif", true],
    ["#111111", "#ffaa00", "#ff0000"],
    ["#00ff00", 10, false],
    ["#ff0000", "#ffaa00", "#ff0000"],
    [255, true, "#ff0000", "unlisted"],
  ]);
});

test("the loader adds a style file, even one saved with a byte-order mark, and leaves other files alone", async () => {
  serve("/styles.json", `\ufeff${JSON.stringify(CONFIG)}`);
  serve("/other.json", '{"styles":1}');
  await open("", { scripts: ["/pixi.js"] });
  const seen = await run(async () => {
    const [styles, text] = [new TextStyleManager(), new PIXI.Text({ label: "title" })];
    PIXI.extensions.add(styles.addTextField(text).loader);
    await PIXI.Assets.init({ skipDetections: true });
    return [
      await PIXI.Assets.load("/other.json"),
      (await PIXI.Assets.load("/styles.json")).metadata.type,
      text.style.fill,
    ];
  });
  expect(seen).toEqual([{ styles: 1 }, "FlashLibStyledText", 255]);
});

test("elements get the same styles as CSS, over their own", async () => {
  await open('<p id="title">Level</p>');
  const seen = await run((config) => {
    $("p").style.fontSize = "10px";
    const styles = new TextStyleManager().addConfig(config).addTextField($("p"));
    return ["default", "alarm", "night"].map((state) => {
      styles.currentStyle = state;
      const css = getComputedStyle($("p"));
      return [css.color, css.fontSize, css.fontWeight, css.webkitTextStrokeWidth, css.textShadow];
    });
  }, CONFIG);
  expect(seen).toEqual([
    ["rgb(0, 0, 255)", "10px", "400", "0px", "none"],
    ["rgb(255, 0, 0)", "40px", "700", "4px", "none"],
    ["rgb(17, 17, 17)", "10px", "400", "0px", "color(srgb 0 1 0) 5px 0px 0px"],
  ]);
});

test("an unknown style is reported with its text, and a malformed file is refused whole", async () => {
  await open('<p id="note"></p>', { scripts: ["/pixi.js"] });
  const seen = await run((config) => {
    const styles = new TextStyleManager().addConfig(config).addTextField($("p"));
    styles.addTextField(new PIXI.Text(), "note").currentStyle = "typo";
    return [
      thrown(() => styles.addConfig({ styles: { red: { fill: "blue" } }, textFields: { note: "red" } })),
      thrown(() => new TextStyleManager().addConfig({ styles: {}, textFields: {} })),
      thrown(() => styles.addConfig({ Styles: {}, textFields: {} })),
      thrown(() => styles.addConfig({ styles: { red: { fontFamily: "Caf\ufffd" } }, textFields: {} })),
      thrown(() => styles.setTextStyle(document.body, "alarm")),
      $("p").style.color,
    ];
  }, CONFIG);
  expect(seen).toEqual([
    "Text styles: textFields.note must be an Object.",
    "Text styles: styles.default must be an Object.",
    "Text styles: styles must be an Object.",
    "Text styles must be UTF-8.",
    "setTextStyle needs addTextField first.",
    "rgb(255, 0, 0)",
  ]);
  expect((await faults()).sort()).toEqual([
    '<p id="note">: There is no text style "lod".',
    'Text "note": There is no text style "lod".',
  ]);
});

test("what PixiJS takes, elements take too: odd font names, sizes as text, bare hex, a stroke with no colour", async () => {
  await open('<p id="a"></p>', { scripts: ["/pixi.js"] });
  const seen = await run(() => {
    const style = {
      fontFamily: ["Gauge 7 Seg ", " serif"],
      fontSize: "30",
      fill: "0xff0000",
      strokeThickness: 2,
    };
    const styles = new TextStyleManager().addConfig({
      styles: { default: {}, style, wrong: { fill: "rde" } },
      textFields: { default: { default: ["style"], wrong: ["wrong"] } },
    });
    const [text, css] = [new PIXI.Text(), getComputedStyle($("p"))];
    styles.addTextField($("p")).addTextField(text);
    const first = [css.fontFamily, css.fontSize, css.color, css.webkitTextStroke, text.style.stroke.width];
    styles.setTextStyle($("p"), "wrong");
    return [...first, css.color];
  });
  const [red, black] = ["rgb(255, 0, 0)", "rgb(0, 0, 0)"];
  expect(seen).toEqual(['"Gauge 7 Seg", serif', "30px", red, `2px ${black}`, 2, black]);
});
