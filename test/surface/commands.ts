/** A command, with its arguments and flags, and then each of its subcommands. */
export function commands(command, parent = "") {
  const name = `${parent}${command.name()}`;
  const words = command.registeredArguments.map((each) => {
    const word = `${each.name()}${each.variadic ? "..." : ""}`;
    return each.required ? `<${word}>` : `[${word}]`;
  });
  const flags = command.options.map(({ flags, mandatory, argChoices, envVar, defaultValue }) =>
    [
      `    ${flags}`,
      mandatory && "required",
      argChoices && `one of ${argChoices.join(", ")}`,
      envVar && `or ${envVar}`,
      defaultValue !== undefined && `default ${JSON.stringify(defaultValue)}`,
    ]
      .filter(Boolean)
      .join("; "),
  );
  return [
    [name, ...words].join(" "),
    ...flags,
    ...command.commands.flatMap((each) => commands(each, `${name} `)),
  ];
}
