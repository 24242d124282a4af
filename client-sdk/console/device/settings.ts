import type { DeviceRow } from "../../../shared/fleet/rows.js";
import { mayCall, order, type Context } from "../context.js";
import { confirmed, dialog } from "../parts/dialog.js";
import { html, nothing } from "../parts/sdk.js";
import type { Action } from "../parts/states.js";

/** The buttons that change the registry's record of a device. */
export function recordButtons(
  context: Context,
  action: Action,
  { device, name = "", tags, revokedAt }: DeviceRow,
  changed: () => Promise<void>,
): unknown {
  function edit(): Promise<void> {
    return dialog(`Name and tags of ${device}`, (close) => {
      const submit = action.submit(async (field) => {
        await order(context, "devices.update", {
          device,
          name: field("name"),
          tags: field("tags")
            .split(/[\s,]+/)
            .filter(Boolean),
        });
        close();
        await changed();
      });
      return html`<form @submit=${submit}>
          <label>Name <input name="name" .value=${name} maxlength="200" /></label>
          <label
            >Tags, separated by spaces <input name="tags" .value=${tags.join(" ")} autocapitalize="off"
          /></label>
          ${action.button("Save")}
        </form>
        ${action.outcome}`;
    });
  }

  async function revoke(): Promise<void> {
    const consequence =
      "Its connection ends now. It keeps its readings, and delivers them once it has enrolled with a new token.";
    if (await confirmed(`Revoke ${device}?`, consequence, "Revoke"))
      await order(context, "devices.revoke", { device }).then(changed);
  }

  return html`${mayCall(context, "devices.update") ? html`<button type="button" @click=${edit}>Edit</button>` : nothing}
  ${mayCall(context, "devices.revoke") && !revokedAt ? action.button("Revoke", revoke, "risky") : nothing}`;
}
