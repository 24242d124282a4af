const upperFirst = (word: string): string => word.charAt(0).toUpperCase() + word.slice(1);

const wordsOf = (name: string): string[] =>
  name
    .split(/[_-]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/)
    .filter(Boolean)
    .map((word) => word.toLowerCase());

const CASES = {
  upperCamel: (words: string[]) => words.map(upperFirst).join(""),
  lowerCamel: (words: string[]) => words.map((word, i) => (i ? upperFirst(word) : word)).join(""),
  underscore: (words: string[]) => words.join("_"),
};

export type NameCase = keyof typeof CASES;
export const NAME_CASES = Object.keys(CASES) as NameCase[];

/** Gives every route a further name, with its service's name (`module`) or its own (`method`) in another case. */
export interface CaseRule {
  module?: NameCase;
  method?: NameCase;
}

/** Routes by further name, as `{ "old.name": "new.name" }`, or rules that respell every route. */
export type AliasRules = Record<string, string> | readonly CaseRule[];

const respell = (name: string, to: NameCase | undefined): string => (to ? CASES[to](wordsOf(name)) : name);

/** Each further name, with the route that it stands for. */
export function aliasesOf(rules: AliasRules, routes: string[]): [alias: string, route: string][] {
  if (!Array.isArray(rules)) return Object.entries(rules as Record<string, string>);
  const appRoutes = routes.filter((route) => !route.startsWith("skerry."));
  return (rules as CaseRule[]).flatMap(({ module, method }) =>
    appRoutes.flatMap((route): [string, string][] => {
      const [service = "", name = ""] = route.split(".");
      const alias = `${respell(service, module)}.${respell(name, method)}`;
      return alias === route ? [] : [[alias, route]];
    }),
  );
}
