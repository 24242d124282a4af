import { defineApp } from "skerry";
import { signInOperator } from "./operator.js";
import { tanks } from "./tanks.js";
import { watchTanks } from "./watch-tanks.js";

export default defineApp({
  name: "tanks",
  site: {
    versions: { blue: { dir: "site/blue" }, green: { dir: "site/green" } },
    experiments: [{ name: "layout", variants: { blue: 50, green: 50 } }],
  },
  services: { tanks },
  reactions: { watchTanks },
  authenticate: signInOperator,
  secrets: ["operator-password"],
});
