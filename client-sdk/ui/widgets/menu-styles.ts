let sheet: CSSStyleSheet | undefined;

/** A constructed sheet, unlike a `<style>`, needs no leave from a Content-Security-Policy. */
export function adoptMenuStyles(root: DocumentOrShadowRoot): void {
  // In a layer, so that any rule of the page's own wins.
  if (!sheet)
    (sheet = new CSSStyleSheet()).replaceSync(
      "@layer skerry{" +
        "[data-inclusive-menu-opens]{border:0;text-align:left}" +
        "[data-inclusive-menu]{display:inline-block;position:relative;" +
        "[role=menu]{left:0;position:absolute}" +
        "[data-inclusive-menu-from=right]{left:auto;right:0}" +
        "[role^=menuitem]:not([hidden]){border:0;text-align:left;display:block;min-width:100%;white-space:nowrap}" +
        '[role^=menuitem][aria-checked=true]::before{content:"✓ "/""}}}',
    );
  if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets.push(sheet);
}
