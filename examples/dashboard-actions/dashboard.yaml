# Import this file under Dashboards. Each dialog is an action: plain HTML, and a script that opens it.
title: Fleet desk
configuration:
  format: 1
  states:
    - id: home
      widgets:
        - id: devices
          type: entityTable
          title: Devices
          width: 8
          height: 6
          source: { kind: type, entityType: DEVICE }
          settings: { keys: ["field:type", "temperature"] }
          actions:
            - { name: Open, on: row, type: state, state: device }
            - name: Add device or asset
              on: header
              type: dialog
              html: |
                <form data-form="form" data-submit="create">
                  <h2>Add a device or an asset</h2>
                  <label>Kind <select name="kind" data-options="kinds"></select></label>
                  <label>Name <input name="name" /></label>
                  <small data-error="name"></small>
                  <label>Profile <input name="type" /></label>
                  <div class="row">
                    <label>Latitude <input name="site.latitude" type="number" step="any" /></label>
                    <label>Longitude <input name="site.longitude" type="number" step="any" /></label>
                  </div>
                  <small data-error="site.latitude"></small>
                  <small data-error="site.longitude"></small>
                  <label><input name="site.outdoors" type="checkbox" /> Outdoors</label>
                  <footer><button data-click="cancel" type="button">Cancel</button> <button>Create</button></footer>
                </form>
              script: |
                const { customDialog, deviceService, assetService, attributeService, rxjs } = widgetContext;
                customDialog.customDialog(htmlTemplate, (vm) => {
                  const { required, min, max } = vm.validators;
                  vm.kinds = ["Device", "Asset"];
                  vm.form = vm.fb.group({
                    kind: ["Device"],
                    name: ["", [required]],
                    type: ["default"],
                    site: vm.fb.group({
                      latitude: [null, [min(-90), max(90)]],
                      longitude: [null, [min(-180), max(180)]],
                      outdoors: [false],
                    }),
                  });
                  vm.create = async () => {
                    const { kind, site, ...entity } = vm.form.value;
                    const saving = kind === "Asset" ? assetService.saveAsset(entity) : deviceService.saveDevice(entity);
                    const { id } = await rxjs.firstValueFrom(saving);
                    const attributes = Object.entries(site).map(([key, value]) => ({ key, value }));
                    await rxjs.firstValueFrom(attributeService.saveEntityAttributes(id, "SERVER_SCOPE", attributes));
                    widgetContext.updateAliases();
                    vm.dialogRef.close();
                  };
                });
            - name: Limits
              on: cell
              type: dialog
              html: |
                <form data-form="form" data-submit="store">
                  <h2>Limits of <span data-text="name"></span></h2>
                  <div class="row">
                    <label>Highest temperature <input name="temperature" type="number" step="any" /></label>
                    <label>Minutes of silence <input name="silence" type="number" /></label>
                  </div>
                  <small data-error="silence"></small>
                  <footer><button data-click="cancel" type="button">Cancel</button> <button>Save</button></footer>
                </form>
              script: |
                const { customDialog, attributeService, rxjs } = widgetContext;
                const [stored] = await rxjs.firstValueFrom(
                  attributeService.getEntityAttributes(entityId, "SERVER_SCOPE", ["limits"]),
                );
                customDialog.customDialog(htmlTemplate, (vm) => {
                  vm.name = entityName;
                  vm.form = vm.fb.group({ temperature: [null], silence: [null, [vm.validators.min(1)]] });
                  vm.form.patchValue(stored?.value);
                  vm.store = () =>
                    attributeService
                      .saveEntityAttributes(entityId, "SERVER_SCOPE", [{ key: "limits", value: vm.form.value }])
                      .subscribe(() => vm.dialogRef.close());
                });
            - name: Photo
              on: cell
              type: dialog
              html: |
                <form data-form="form" data-submit="attach">
                  <h2>Attach a photo</h2>
                  <label>Photo <input name="photo" type="file" accept="image/*" /></label>
                  <small data-error="photo"></small>
                  <img alt="The chosen photo" data-if="form.value.photo" data-src="form.value.photo.dataUrl" />
                  <footer><button data-click="cancel" type="button">Cancel</button> <button>Attach</button></footer>
                </form>
              script: |
                const { customDialog, attributeService, currentUser } = widgetContext;
                customDialog.customDialog(htmlTemplate, (vm) => {
                  vm.form = vm.fb.group({ photo: [null, [vm.validators.required]] });
                  vm.attach = () => {
                    const { name, dataUrl } = vm.form.value.photo;
                    const value = { name, dataUrl, takenBy: currentUser.sub };
                    attributeService.saveEntityTimeseries(entityId, "ANY", [{ key: "photo", value }]).subscribe(() => {
                      widgetContext.showSuccessToast(`${name} is attached to ${entityName}.`);
                      vm.dialogRef.close();
                    });
                  };
                });

        - id: customers
          type: entityTable
          title: Customers
          width: 4
          height: 6
          source: { kind: type, entityType: CUSTOMER }
          actions:
            - { name: Open, on: row, type: state, state: customer, param: customer }
            - name: Add customer
              on: header
              type: dialog
              html: |
                <form data-form="form" data-submit="create">
                  <h2>Add a customer</h2>
                  <label>Title <input name="title" /></label>
                  <small data-error="title"></small>
                  <div class="row">
                    <label>Country <input name="country" /></label>
                    <label>Address <input name="address" /></label>
                  </div>
                  <label>Plan <select name="plan" data-options="plans"></select></label>
                  <label>Notes <textarea name="additionalInfo.description"></textarea></label>
                  <footer><button data-click="cancel" type="button">Cancel</button> <button>Create</button></footer>
                </form>
              script: |
                const { customDialog, customerService, attributeService, rxjs } = widgetContext;
                customDialog.customDialog(htmlTemplate, (vm) => {
                  vm.plans = ["Rental", "Purchase"];
                  vm.form = vm.fb.group({
                    title: ["", [vm.validators.required]],
                    country: [""],
                    address: [""],
                    plan: ["Rental"],
                    additionalInfo: vm.fb.group({ description: [""] }),
                  });
                  vm.create = async () => {
                    const { plan, ...customer } = vm.form.value;
                    const { id } = await rxjs.firstValueFrom(customerService.saveCustomer(customer));
                    const attributes = [{ key: "plan", value: plan }];
                    await rxjs.firstValueFrom(attributeService.saveEntityAttributes(id, "SERVER_SCOPE", attributes));
                    widgetContext.updateAliases();
                    vm.dialogRef.close();
                  };
                });

    - id: device
      name: Device
      widgets:
        - id: about
          type: markdown
          source: { kind: state }
          settings:
            text: |
              # ${entityName}
              A **${field:type}** device that belongs to ${field:ownerName}.
        - id: temperature
          type: gauge
          title: Temperature
          source: { kind: state }
          settings: { key: temperature, unit: °C, decimals: 1 }
        - id: humidity
          type: value
          title: Humidity
          source: { kind: state }
          settings: { key: humidity, unit: "%" }
        - id: history
          type: chart
          title: Last hour
          width: 12
          height: 5
          source: { kind: state }
          settings: { keys: [temperature, humidity] }
        - { id: alarms, type: alarmTable, title: Alarms, width: 12, height: 4, source: { kind: state } }

    - id: customer
      name: Customer
      widgets:
        - id: rented
          type: entityTable
          title: Rented devices
          width: 12
          height: 6
          source: { kind: related, param: customer, relationType: Rents }
          settings: { keys: ["field:ownerName", "temperature"] }
          actions:
            - { name: Open, on: row, type: state, state: device }
            - name: Hand over a device
              on: header
              type: dialog
              html: |
                <form data-form="form" data-submit="handOver">
                  <h2>Hand a device to <span data-text="customer"></span></h2>
                  <label data-if="free.length">
                    Device <select name="device" data-options="free" data-label="name" data-value="id"></select>
                  </label>
                  <p data-if="!free.length">Every device has a customer already.</p>
                  <small data-error="device"></small>
                  <footer>
                    <button data-click="cancel" type="button">Cancel</button>
                    <button data-disabled="!free.length">Hand over</button>
                  </footer>
                </form>
              script: |
                const { customDialog, deviceService, entityGroupService, entityRelationService, rxjs } = widgetContext;
                const { customer } = widgetContext.stateController.getStateParams();
                const done = rxjs.firstValueFrom;
                const devices = await done(deviceService.getAllDeviceInfos(true, widgetContext.pageLink(1000)));
                customDialog.customDialog(htmlTemplate, (vm) => {
                  vm.customer = customer.entityName;
                  vm.free = devices.data.filter((device) => !device.customerTitle);
                  vm.form = vm.fb.group({ device: [null, [vm.validators.required]] });
                  vm.handOver = async () => {
                    const { device } = vm.form.value;
                    for (const { from, type } of await done(entityRelationService.findByTo(device)))
                      if (type === "Rents") await done(entityRelationService.deleteRelation(from, type, device));
                    await done(entityGroupService.changeEntityOwner(customer.entityId, device));
                    await done(entityRelationService.saveRelation({ from: customer.entityId, to: device, type: "Rents" }));
                    widgetContext.updateAliases();
                    vm.dialogRef.close();
                  };
                });
            - name: Invite a user
              on: header
              type: dialog
              html: |
                <form data-form="form" data-submit="invite">
                  <h2>Invite a user</h2>
                  <label>Email <input name="email" type="email" /></label>
                  <small data-error="email"></small>
                  <div class="row">
                    <label>First name <input name="firstName" /></label>
                    <label>Last name <input name="lastName" /></label>
                  </div>
                  <label>Phone <input name="phone" type="tel" /></label>
                  <footer><button data-click="cancel" type="button">Cancel</button> <button>Invite</button></footer>
                </form>
              script: |
                const { customDialog, userService, stateController } = widgetContext;
                const customerId = stateController.getStateParams().customer.entityId;
                customDialog.customDialog(htmlTemplate, (vm) => {
                  const { required, email } = vm.validators;
                  vm.form = vm.fb.group({ email: ["", [required, email]], firstName: "", lastName: "", phone: "" });
                  vm.invite = () =>
                    userService.saveUser({ ...vm.form.value, customerId, authority: "CUSTOMER_USER" }).subscribe((user) => {
                      vm.dialogRef.close();
                      // The console shows the link; a script never gets to see it.
                      userService.showActivationLink(user.id.id).subscribe();
                    });
                });
