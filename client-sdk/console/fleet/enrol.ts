import { order, type Context } from "../context.js";
import { dialog } from "../parts/dialog.js";
import { moment } from "../parts/format.js";
import { html } from "../parts/sdk.js";
import { Action } from "../parts/states.js";

export function enrolDevice(context: Context): Promise<void> {
  const action = new Action();
  const submit = action.submit(async (field) => {
    const input = { device: field("device"), replace: field("replace") === "on" };
    const { token, expiresAt } = await order<{ token: string; expiresAt: string }>(
      context,
      "devices.enrolmentToken",
      input,
    );
    const select = (event: Event): void => (event.target as HTMLTextAreaElement).select();
    return html`<label
      >Run this on the device before ${moment(expiresAt)}. It works once.
      <textarea
        class="code"
        rows="6"
        readonly
        .value=${`skerry-agent enrol --token ${token}`}
        @focus=${select}
      ></textarea>
    </label>`;
  });
  return dialog(
    "Enrol a device",
    () =>
      html`<form class="row" @submit=${submit}>
          <label class="grow"
            >Its id <input name="device" required placeholder="site-12" autocapitalize="off"
          /></label>
          <label class="check"><input type="checkbox" name="replace" /> It replaces old hardware</label>
          ${action.button("Make a token")}
        </form>
        ${action.outcome}`,
  );
}
