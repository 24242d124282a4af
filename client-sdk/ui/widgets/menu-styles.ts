// In a layer, so that any rule of the page's own wins.
const RULES =
  "@layer skerry{" +
  "[data-inclusive-menu]{display:inline-block;position:relative}" +
  "[data-inclusive-menu-opens]{border:0;text-align:left}" +
  "[data-inclusive-menu] [role=menu]{left:0;position:absolute}" +
  "[data-inclusive-menu] [data-inclusive-menu-from=right]{left:auto;right:0}" +
  "[data-inclusive-menu] [role^=menuitem]:not([hidden])" +
  "{border:0;text-align:left;display:block;min-width:100%;white-space:nowrap}" +
  '[data-inclusive-menu] [role^=menuitem][aria-checked=true]::before{content:"✓ "/""}}';

let sheet: CSSStyleSheet | undefined;

/** A constructed sheet, unlike a `<style>`, needs no leave from a Content-Security-Policy. */
export function adoptMenuStyles(root: DocumentOrShadowRoot): void {
  if (!sheet) (sheet = new CSSStyleSheet()).replaceSync(RULES);
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets.push(sheet);
}
