/* eslint-disable @typescript-eslint/no-require-imports -- Written as a script for piri-piri is. */
const line = require("piri-piri").client;

module.exports = function ({ base }) {
  line.handle("add", (numbers) => line.send(numbers.reduce((sum, n) => sum + n, base)));
  line.connect((error, socket) => socket.on("leave", line.exit));
};
