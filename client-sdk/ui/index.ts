export { bindPage, type BoundPage } from "./bindings/bind-page.js";
export type { BindPageOptions, Binder, BinderContext, Controller, Scope } from "./bindings/binder.js";
export { html, nothing, render, svg, type TemplateResult } from "./core/templates.js";
export { component, type Component, type ComponentPlugin } from "./components/component.js";
export type { ComponentContext } from "./components/context.js";
export {
  cache,
  logger,
  restate,
  spawn,
  type LoggingContext,
  type StatefulContext,
} from "./components/plugins.js";
export { createApp, type AppPlugin, type PageApp, type Mount, type MountContext } from "./components/app.js";
export { createRouter, type Route, type Router, type RouterOptions } from "./router.js";
export { View, viewOf, type ViewOptions, type ViewTemplate } from "./views/view.js";
export { CollectionView } from "./views/collection-view.js";
export { tag } from "./views/markup.js";
export { ModelView } from "./views/model-view.js";
export { LayoutView, type Transition } from "./views/layout-view.js";
export { MenuButton, type MenuButtonOptions } from "./widgets/menu-button.js";
export { TextStyleManager, type StyledText, type TextStyleConfig } from "./widgets/text-style-manager.js";
