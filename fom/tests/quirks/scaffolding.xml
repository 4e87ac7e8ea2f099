<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Boat</name>
        <objectClass>
          <name>Ferry</name>
          <objectClass>
            <name>Hovercraft</name>
            <attribute><name>Skirt</name><dataType>HLAfloat32BE</dataType></attribute>
          </objectClass>
        </objectClass>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
