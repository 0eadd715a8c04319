export function checkCanSync(): void {}

export const canRemoveHeldLock = (): boolean => true
