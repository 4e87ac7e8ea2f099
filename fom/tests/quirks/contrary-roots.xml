<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <sharing>Publish</sharing>
      <attribute>
        <name>HLAprivilegeToDeleteObject</name>
        <dataType>HLAtoken</dataType>
        <order>Receive</order>
      </attribute>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass>
      <name>HLAinteractionRoot</name>
      <order>TimeStamp</order>
      <transportation>HLAbestEffort</transportation>
      <interactionClass><name>Call</name></interactionClass>
    </interactionClass>
  </interactions>
</objectModel>
