/** Makes an element. Strings among its children become text, so nothing here is ever parsed as markup. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return Object.assign(element, properties);
}

export const card = (title, ...children) => h("section", {}, h("h2", {}, title), children);
export const hint = (text) => h("p", { className: "hint" }, text);
export const row = (...fields) => h("div", { className: "row" }, fields);
export const field = (label, control) => h("label", {}, h("span", {}, label), control);
export const input = (value, properties) =>
  h("input", { autocapitalize: "off", spellcheck: false, ...properties, value: value ?? "" });
export const button = (label, onclick) => h("button", { type: "button", className: "quiet", onclick }, label);

/** Each choice is a value, or a value and its label. */
export function select(choices, chosen, properties) {
  const options = choices.map((choice) => {
    const [value, label = value] = [choice].flat();
    return h("option", { value, selected: value === chosen }, String(label));
  });
  return h("select", { ...properties }, options);
}

export const numberIn = (control) => (control.value === "" ? undefined : Number(control.value));

/** Shows control characters, which an instrument's text is full of, as their symbols. */
export const visible = (text) =>
  text.replace(/\r\n?/g, "\n").replace(/(?![\n\t])\p{Cc}/gu, (character) => {
    const code = character.charCodeAt(0);
    return code < 32 ? String.fromCharCode(0x2400 + code) : "\ufffd";
  });

/** A form that shows what `submit` returns, or the error that it throws. */
export function form(label, submit, ...children) {
  const note = h("p", { role: "status" });
  const send = h("button", {}, label);
  async function onsubmit(event) {
    event.preventDefault();
    send.disabled = true;
    Object.assign(note, { className: "", textContent: "Working…" });
    try {
      note.textContent = (await submit()) ?? "";
    } catch (error) {
      Object.assign(note, { className: "bad", textContent: error.message });
    }
    send.disabled = false;
  }
  return h("form", { onsubmit }, children, h("div", { className: "actions" }, send, note));
}
