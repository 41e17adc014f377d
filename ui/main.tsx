import { createRoot } from "react-dom/client";
import { App } from "./app/app.js";

// The Back button could otherwise bring a page out of the browser's cache after its user has signed out.
addEventListener("pageshow", ({ persisted }) => persisted && location.reload());

createRoot(document.getElementById("root") as HTMLElement).render(<App />);
