import { decodeText } from "../../../shared/codecs/saved-text.js";
import type { DeviceRow } from "../../../shared/fleet/rows.js";
import { ask, may, mayCall, order, type Context, type Drawn } from "../context.js";
import { dialog } from "../parts/dialog.js";
import { counted, moment } from "../parts/format.js";
import { html, nothing } from "../parts/sdk.js";
import { Action, Fetched, badge, empty, failure, parseJson } from "../parts/states.js";
import { table } from "../parts/table.js";

export interface Version {
  version: number;
  at: string;
  by: string;
  note?: string;
}

type Config = { peripherals?: Record<string, object> };
type Mistake = { row?: number; column?: number | string; message: string };
type Checked = { ok: true; profile: { commands: unknown[] } } | { ok: false; mistakes: Mistake[] };

const PROFILE_BYTES = 2 ** 20;

function mistakesOf(file: File, mistakes: Mistake[]): unknown {
  return html`${failure(`${file.name} has ${counted(mistakes.length, "mistake")}, and nothing was saved.`)}
  ${table(
    "Mistakes",
    [
      { title: "Row", style: "number", cell: ({ row = "–" }) => row },
      { title: "Column", cell: ({ column = "–" }) => column },
      { title: "What is wrong", style: "fill", cell: ({ message }) => message },
    ],
    mistakes,
  )}`;
}

export function configTab(
  context: Context,
  device: string,
  row: () => DeviceRow & { peripherals: string[] },
): Drawn {
  const versions = new Fetched(context, "the configs", () =>
    ask<{ versions: Version[] }>(context, "configs.list", {}),
  );
  const [uploading, assigning] = [new Action(), new Action()];
  const mayAssign = mayCall(context, "configs.assign") && may(context, "command", device);
  const mayCreate = mayCall(context, "configs.create") && mayCall(context, "configs.get");

  const configOf = async (version = 0): Promise<Config> =>
    version ? (await ask<{ config: Config }>(context, "configs.get", { version })).config : {};

  async function save(config: unknown, note: string): Promise<string> {
    const { version } = await order<Version>(context, "configs.create", { config, note });
    await versions.refresh();
    return `Saved as version ${version}. Assign it here, or roll it out to the fleet.`;
  }

  const upload = uploading.submit(async (field, form) => {
    const file = new FormData(form).get("file") as File;
    if (file.size > PROFILE_BYTES) throw new Error(`${file.name} is over the 1 MiB that a config may have.`);
    const text = decodeText(new Uint8Array(await file.arrayBuffer()));
    const checked = await ask<Checked>(context, "configs.checkProfile", { text, fileName: file.name });
    if (!checked.ok) return mistakesOf(file, checked.mistakes);
    const [name, { peripherals, ...rest }] = [field("peripheral"), await configOf(row().desiredConfig)];
    return save(
      { ...rest, peripherals: { ...peripherals, [name]: { ...peripherals?.[name], profile: text } } },
      `${file.name} for ${name}`,
    );
  });

  async function assign(version: number): Promise<void> {
    const { results } = await order<{ results: { refused?: Error }[] }>(context, "configs.assign", {
      devices: [device],
      version,
    });
    if (results[0]?.refused) throw new Error(results[0].refused.message);
  }

  async function view(version: number): Promise<void> {
    const [text, saving] = [JSON.stringify(await configOf(version), null, 2), new Action()];
    const submit = saving.submit((field) => save(parseJson(field("config"), "The config"), field("note")));
    void dialog(
      version ? `Version ${version}` : "The local file alone",
      () =>
        html`<form @submit=${submit}>
            <label
              >Config, as JSON
              <textarea
                name="config"
                class="code"
                rows="14"
                spellcheck="false"
                ?readonly=${!mayCreate}
                .value=${text}
              ></textarea>
            </label>
            ${
              mayCreate
                ? html`<div class="row">
                    <label class="grow">Note <input name="note" /></label
                    >${saving.button("Save as a new version")}
                  </div>`
                : nothing
            }
          </form>
          ${saving.outcome}`,
    );
  }

  function standing({ version }: Version): unknown {
    const { config, desiredConfig = 0 } = row();
    if (version === (config?.version ?? 0)) return badge("running", "good");
    return version === desiredConfig ? badge("assigned", "warn") : nothing;
  }

  const list = ({ versions: stored }: { versions: Version[] }): unknown =>
    table<Version>(
      "Config versions",
      [
        {
          title: "Version",
          cell: (each) => html`${each.version ? `v${each.version}` : "Local"} ${standing(each)}`,
        },
        { title: "Note", style: "fill", cell: ({ note }) => note },
        { title: "Made", style: "wide", cell: ({ at, by }) => (at ? `${moment(at)} by ${by}` : "") },
        {
          title: "Actions",
          style: "actions",
          cell: ({ version }) =>
            html`${mayCall(context, "configs.get") ? assigning.button("View", () => view(version)) : nothing}
            ${mayAssign ? assigning.button("Assign", () => assign(version)) : nothing}`,
        },
      ],
      [...stored, { version: 0, at: "", by: "", note: "The device's own file alone" }],
      ({ version }) => version,
    );

  return () => {
    const { config, peripherals } = row();
    return html`<section class="card">
        <h2>Versions</h2>
        ${config?.fault ? failure(`The last assignment went wrong: ${config.fault.message}`) : nothing}
        ${assigning.outcome} ${versions.show(list)}
      </section>
      ${
        mayCreate && mayCall(context, "configs.checkProfile")
          ? html`<section class="card">
              <h2>Upload a profile</h2>
              ${
                peripherals.length
                  ? html`<form class="row" @submit=${upload}>
                      <label
                        >Peripheral
                        <select name="peripheral">
                          ${peripherals.map((name) => html`<option>${name}</option>`)}
                        </select></label
                      >
                      <label class="grow"
                        >Profile <input type="file" name="file" accept=".tsv,.csv,.txt" required
                      /></label>
                      ${uploading.button("Check and save")}
                    </form>`
                  : empty("This device has not reported a peripheral yet.")
              }
              ${uploading.outcome}
            </section>`
          : nothing
      }`;
  };
}
