const KEY = "skerry-theme";

export const THEMES = ["System", "Light", "Dark"];

export function currentTheme(): string {
  return localStorage.getItem(KEY) ?? "System";
}

export function applyTheme(theme = currentTheme()): void {
  localStorage.setItem(KEY, theme);
  document.documentElement.style.colorScheme = theme === "System" ? "" : theme.toLowerCase();
  document.dispatchEvent(new Event("themechange"));
}
